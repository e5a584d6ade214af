/** Imports on a machine that is made up, and loads the result as Hearth would. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "smol-toml";
import { settingsFrom } from "../../src/config/load.js";
import { loadStaticFiles } from "../../src/config/static-files.js";
import { decodeText } from "../../src/config/text-file.js";
import { Address } from "../../src/core/address.js";
import { InputError } from "../../src/core/errors.js";
import { Prefix } from "../../src/core/prefix.js";
import { importDnsmasq } from "../../src/dnsmasq/import.js";
import type { Machine } from "../../src/dnsmasq/machine.js";
import { ROOT } from "../support/process.js";

export const fixture = (name: string) =>
  readFileSync(join(ROOT, `test/fixtures/dnsmasq/${name}.conf`), "utf8");

export const ROUTER = {
  lan0: "192.168.10.1/24 fd00:0:0:10::1/64",
  iot0: "192.168.20.1/24",
  wan0: "203.0.113.2/24",
};

interface Description {
  /** The one whose name starts with wan, or else `uplink`, has the default route. */
  interfaces?: Record<string, string>;
  uplink?: string;
  files?: Record<string, string>;
}

function machineOf({ interfaces = ROUTER, uplink, files }: Description): Machine {
  const below = (folder: string) =>
    Object.keys(files).filter((file) => file.startsWith(`${folder}/`));
  return {
    hostName: "attic",
    interfaces: Object.entries({ lo: "127.0.0.1/8", ...interfaces }).map(
      ([name, addresses], index) => ({
        name,
        index,
        kind: name === "lo" ? "loopback" : "ordinary",
        up: true,
        multicast: true,
        mtu: 1500,
        hasDefaultRoute: name === uplink || name.startsWith("wan"),
        addresses: addresses
          .split(" ")
          .map((text) => ({ address: Address.of(text.split("/")[0]), subnet: Prefix.of(text) })),
      }),
    ),
    detectedLinks: Object.keys(interfaces).filter((name) => !name.startsWith("wan")),
    kindOf: (path) => (path in files ? "file" : below(path).length > 0 ? "folder" : undefined),
    identityOf: (path) => path,
    list: (folder) => below(folder).map((file) => file.slice(folder.length + 1)),
    read(file) {
      if (file in files) return { file, text: files[file] };
      throw new InputError([{ file, message: "there is no such file" }]);
    },
  };
}

export function imported(conf: string, description: Description = {}) {
  const files = { "/etc/dnsmasq.conf": conf, ...description.files };
  const machine = machineOf({ ...description, files });
  const { settings: text, notes } = importDnsmasq(["/etc/dnsmasq.conf"], machine);

  const file = "/etc/hearth/hearth.toml";
  const { settings } = settingsFrom({ file, text: decodeText(Buffer.from(text), file) }, {});
  const { records } = loadStaticFiles(settings, machine.read);
  const leftOut = notes.filter(({ fate }) => fate !== "needless");
  return {
    text,
    toml: JSON.parse(JSON.stringify(parse(text))),
    settings,
    records: records.map(({ record }) => record),
    notes,
    leftOut,
    /** As "fate: line". */
    fates: leftOut.map(({ fate, text, file }) => `${fate}: ${text || file}`),
  };
}
