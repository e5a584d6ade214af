/** `dhcp-option`, `dhcp-option-force` and `dhcp-boot`. */
import { parseBootFile, parseIpv4Host } from "../config/dhcp-values.js";
import { Address } from "../core/address.js";
import type { Audience, Clients } from "./audience.js";
import type { Context } from "./context.js";
import { lose } from "./ledger.js";
import { LinkPlan } from "./link-plan.js";
import type { NameBook } from "./name-book.js";
import { codeOfOption, optionEntry, withOwnAddress } from "./option-values.js";
import { checkOwnOption, checkOption6, OWN_OPTIONS } from "./own-options.js";
import { type Line, wordsOf } from "./syntax.js";
import { conditionOf } from "./values.js";

const ROUTER = 3;
const BOOT_FILE = 67;
const BOOT_SERVER = 255;

/** A line that has been read, and waits for its turn. */
interface Pending {
  readonly line: Line;
  readonly audience: Audience;
  readonly apply: () => void;
}

export function addOptions(clients: Clients, book: NameBook, context: Context): void {
  const { ledger } = context;
  const pending = [
    ...ledger.take(["dhcp-boot"], (line) => readBoot(line, clients, book, context)),
    ...ledger
      .take(["dhcp-option", "dhcp-option-force"], (line) => readOption(line, clients, context))
      .flat(),
  ];
  // Of two lines that reach one client, the later in this order replaces the other.
  for (const { line, apply } of pending.sort((a, b) => a.audience.rank - b.audience.rank)) {
    ledger.attempt(line, apply);
  }
}

function readOption(line: Line, clients: Clients, context: Context): Pending[] {
  const { ledger } = context;
  const words = wordsOf(line);
  if (words.some((word) => /^(vendor|encap|vi-encap):/.test(word))) {
    lose('Hearth builds no option within another. Give the outer one in bytes, as "hex:…"');
  }
  const at = words.findIndex((word) => /^(\d+$|option6?:)/.test(word));
  const option = words[at] ?? lose("it names no option");
  const given = line.fields.slice(at + 1);
  const fields = given.every(({ written }) => written === "") ? [] : given;
  const values = fields.map(({ text }) => text);
  if (option.startsWith("option6:")) {
    ledger.note(line, "needless", checkOption6(option.slice("option6:".length), values, context));
    return [];
  }

  const code = codeOfOption(option);
  const audience = clients.select(words.slice(0, at).map(conditionOf), line);
  const apply = (): void => {
    if (OWN_OPTIONS.includes(code)) {
      ledger.note(line, "needless", checkOwnOption(code, values, audience.links, context));
    } else if (code === ROUTER || code === BOOT_SERVER) {
      if (audience.devices.length > 0)
        lose("Hearth sets this for a whole link, not for one device");
      for (const link of audience.links) setAddress(link, code, values);
      if (values.length > 1) ledger.note(line, "partial", "only the first address is given");
    } else {
      const { links, devices } = audience;
      ledger.attemptEach(line, [...links, ...devices], (each) => {
        const link = each instanceof LinkPlan ? each : clients.linkOf(each);
        each.options.set(...optionEntry(code, fields, link?.ownAddress));
      });
    }
  };
  return [{ line, audience, apply }];
}

function setAddress(link: LinkPlan, code: number, [first]: readonly string[]): void {
  // Both default to this machine, so its address need not be known.
  const isDefault = first === "0.0.0.0" && !link.ownAddress;
  const address =
    first === undefined || isDefault
      ? undefined
      : parseIpv4Host(withOwnAddress(first, link.ownAddress));
  if (code === BOOT_SERVER) link.bootServer = address;
  else link.gateway = first === undefined ? false : address;
}

function readBoot(
  line: Line,
  clients: Clients,
  book: NameBook,
  { ledger, domain }: Context,
): Pending {
  const words = wordsOf(line);
  const tags = words.filter((word) => /^(tag|net):/.test(word));
  const [path = "", serverName = "", server = ""] = words.slice(tags.length);
  const file = parseBootFile(path);
  const named = (): Address =>
    book.ipv4AddressesOf(domain.place(server))[0] ?? lose(`no hosts file has ${server}`);
  const isThisMachine = server === "" || server === "0.0.0.0";
  const bootServer = isThisMachine
    ? undefined
    : parseIpv4Host((Address.parse(server) ?? named()).toString());

  const audience = clients.select(tags.map(conditionOf), line);
  const apply = (): void => {
    for (const link of audience.links) [link.bootFile, link.bootServer] = [file, bootServer];
    for (const { options } of audience.devices) {
      options.set(
        ...optionEntry(
          BOOT_FILE,
          [{ text: file, written: JSON.stringify(file), isQuoted: true }],
          undefined,
        ),
      );
      if (bootServer) options.set("tftp-server", bootServer.toString());
      ledger.note(
        line,
        "partial",
        "one device is told its file and server by options, which old firmware ignores",
      );
    }
    if (serverName !== "") ledger.note(line, "partial", "the server's name is not sent");
  };
  return { line, audience, apply };
}
