/** Reads a configuration, and every file that it brings in. */
import { dirname, join, resolve } from "node:path";
import type { SourceFile } from "../dns/zone-file.js";
import type { Ledger } from "./ledger.js";
import type { Machine } from "./machine.js";
import { filesAt, filesIn, locate, readNamed } from "./paths.js";
import { type Line, linesOf, wordsOf } from "./syntax.js";

/** What Debian's service passes over in /etc/dnsmasq.d. */
const PACKAGE_LEAVINGS = [".dpkg-dist", ".dpkg-old", ".dpkg-new"];

const ETHERS = "/etc/ethers";

/** Options that name files of bare values, and the option that those are values of. */
const BARE_VALUES = new Map([
  ["dhcp-hostsfile", "dhcp-host"],
  ["dhcp-hostsdir", "dhcp-host"],
  ["dhcp-optsfile", "dhcp-option"],
  ["dhcp-optsdir", "dhcp-option"],
  ["read-ethers", "dhcp-host"],
]);

const SERVER_OPTIONS = ["server", "local", "rev-server"];

export class ConfigReader {
  readonly #seen = new Set<string>();

  constructor(
    private readonly machine: Machine,
    private readonly ledger: Ledger,
  ) {}

  /** @param paths Files and folders. @throws InputError if one of these cannot be read. */
  read(paths: readonly string[]): void {
    const { machine } = this;
    for (const path of paths) {
      const isFolder = machine.kindOf(path) === "folder";
      for (const file of isFolder ? filesIn(machine, path, PACKAGE_LEAVINGS) : [path]) {
        if (this.#isNew(file)) this.#enter(linesOf(machine.read(file)));
      }
    }
    for (const path of paths) this.#mentionFolderBeside(path);
  }

  #enter(lines: readonly Line[]): void {
    const { ledger } = this;
    for (const line of lines) {
      if (line.fault !== undefined) {
        ledger.note(line, "lost", line.fault);
        continue;
      }
      const [files] = ledger.attempt(line, () => this.#filesNamedBy(line));
      if (files === null) ledger.add(line);
      else ledger.attemptEach(line, files ?? [], (file) => this.#include(file, line));
    }
  }

  /** Null if it is not a line that brings in files. */
  #filesNamedBy(line: Line): string[] | null {
    const { machine } = this;
    const { option } = line;
    if (option === "read-ethers") return machine.kindOf(ETHERS) ? [ETHERS] : this.#none(line);
    if (option === "conf-file" && line.value === "") return this.#none(line);
    if (option === "conf-file" || option === "servers-file") return [locate(machine, line)];
    if (BARE_VALUES.has(option)) return filesAt(machine, locate(machine, line));
    if (option !== "conf-dir") return null;
    const [folder = "", ...suffixes] = wordsOf(line);
    return filesIn(machine, locate(machine, line, folder), suffixes);
  }

  #none(line: Line): string[] {
    this.ledger.note(line, "needless", "there is no file to read");
    return [];
  }

  #include(file: string, by: Line): void {
    if (!this.#isNew(file)) {
      this.ledger.note(by, "needless", "a file is read only once");
      return;
    }
    const source = readNamed(this.machine, file);
    if (by.option === "read-ethers") this.#enter(ethersIn(source));
    else if (by.option === "servers-file") this.#enterServers(linesOf(source));
    else this.#enter(linesOf(source, BARE_VALUES.get(by.option)));
  }

  #enterServers(lines: readonly Line[]): void {
    for (const line of lines) {
      if (SERVER_OPTIONS.includes(line.option)) this.#enter([line]);
      else this.ledger.note(line, "lost", "dnsmasq takes only servers from a servers-file");
    }
  }

  #isNew(file: string): boolean {
    return this.#seen.size < this.#seen.add(this.machine.identityOf(file)).size;
  }

  /** Debian names this folder on dnsmasq's command line, where no file shows it. */
  #mentionFolderBeside(path: string): void {
    const { machine, ledger } = this;
    const folder = join(dirname(resolve(path)), "dnsmasq.d");
    if (!path.endsWith("dnsmasq.conf") || machine.kindOf(folder) !== "folder") return;
    const subject = { file: folder, text: "" };
    ledger.attempt(subject, () => {
      const files = filesIn(machine, folder, PACKAGE_LEAVINGS);
      if (files.some((file) => this.#seen.has(machine.identityOf(file)))) return;
      if (files.every((file) => linesOf(machine.read(file)).length === 0)) return;
      const advice = "If dnsmasq's command line does, as on Debian, name the folder after the file";
      ledger.note(subject, "lost", `no line brings in this folder. ${advice}`);
    });
  }
}

/** Each line is a MAC address, a space, and a name or an address. */
function ethersIn({ file, text }: SourceFile): Line[] {
  const written = text.split("\n");
  const withCommas = written.map((line) => line.trim().replace(/\s+/, ",")).join("\n");
  return linesOf({ file, text: withCommas }, "dhcp-host").map((line) => ({
    ...line,
    text: written[(line.line ?? 0) - 1]?.trim() ?? "",
  }));
}
