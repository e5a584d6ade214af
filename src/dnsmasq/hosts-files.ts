/** `addn-hosts`, `hostsdir` and /etc/hosts. A file stays where it is if Hearth can follow it. */
import { isForOthers, parseHostsFile } from "../config/hosts-file.js";
import { parseAddress } from "../config/values.js";
import { InputError } from "../core/errors.js";
import type { Name } from "../dns/name.js";
import type { ResourceRecord } from "../dns/record.js";
import type { SourceFile } from "../dns/zone-file.js";
import type { Context } from "./context.js";
import type { Subject } from "./ledger.js";
import type { NameBook } from "./name-book.js";
import { filesAt, locate, readNamed } from "./paths.js";

const SYSTEM_HOSTS = "/etc/hosts";

/** The system's file points a name or two of its own to loopback. More are a block list. */
const MAX_OWN_NAMES = 2;

const COPIED = "a name outside the home domain is copied to records, where later edits belong";

export function addHostsFiles(book: NameBook, context: Context): void {
  const { ledger, machine } = context;
  const sources = new Map<string, readonly [SourceFile, Subject]>();
  const read = (file: string, by: Subject): void => {
    if (!sources.has(file)) sources.set(file, [readNamed(machine, file), by]);
  };

  if (!ledger.has("no-hosts") && machine.kindOf(SYSTEM_HOSTS)) {
    const subject = { file: SYSTEM_HOSTS, text: "" };
    ledger.attempt(subject, () => read(SYSTEM_HOSTS, subject));
  }
  ledger.take(["addn-hosts", "hostsdir"], (line) => {
    const path = locate(machine, line);
    ledger.attemptEach(line, filesAt(machine, path), (file) => read(file, line));
    if (machine.kindOf(path) === "folder") {
      ledger.note(line, "partial", "a file that is added to the folder later has to be named too");
    }
  });

  for (const [source, by] of sources.values()) {
    const records = followable(source, context.domain.name);
    if (records) book.addHostsFile(source.file, records);
    else
      ledger.note(
        by,
        "partial",
        `Hearth cannot read all of ${source.file}, so its names are copied to records`,
      );
    const blocked = copyNames(source, book, context, { all: !records });
    if (blocked > (source.file === SYSTEM_HOSTS ? MAX_OWN_NAMES : 0)) {
      const reason = `Hearth passes over the names that ${source.file} blocks (${blocked}). Put them under [addresses]`;
      ledger.note(by, "partial", reason);
    }
  }
}

function followable(source: SourceFile, domain: Name): ResourceRecord[] | undefined {
  try {
    return parseHostsFile(source, domain).records.map(({ record }) => record);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Copies the names that Hearth would not take from the file. Returns how many others it blocks. */
function copyNames(
  { file, text }: SourceFile,
  book: NameBook,
  { ledger, domain }: Context,
  { all }: { all: boolean },
): number {
  const suffix = `.${domain.name.toString()}`;
  const isForeign = (name: string): boolean =>
    /\../.test(name) && !`.${name.toLowerCase().replace(/\.?$/, ".")}`.endsWith(suffix);

  let blocked = 0;
  for (const [index, written] of text.split("\n").entries()) {
    const [first = "", ...names] = written.replace(/#.*/s, "").trim().split(/\s+/);
    if (first === "") continue;
    const subject = { file, line: index + 1, text: written.trim() };
    const [address] = ledger.attempt(subject, () => parseAddress(first.replace(/%.+/, "")));
    if (!address) continue;

    if (isForOthers(address)) {
      const wanted = all ? names : names.filter(isForeign);
      const copied = ledger.attemptEach(subject, wanted, (name) =>
        book.addAddress(domain.place(name), address),
      );
      if (!all && copied.length > 0) ledger.note(subject, "partial", COPIED);
    } else
      blocked += names.filter((name) => isForeign(name) && !name.startsWith("localhost")).length;
  }
  return blocked;
}
