import { writeFileSync } from "node:fs";
import { printable } from "../core/bytes.js";
import { codeOf, InputError, messageOf } from "../core/errors.js";
import { plainLog } from "../daemon/log.js";
import { importDnsmasq } from "../dnsmasq/import.js";
import { thisMachine } from "../dnsmasq/machine.js";
import { describeNotes } from "../dnsmasq/report.js";
import { LinkChooser } from "../home/link-choice.js";
import { systemPlatform } from "../net/system.js";
import type { ReportFlags } from "./flags.js";
import { count, printJson } from "./output.js";

export interface ImportFlags extends ReportFlags {
  readonly output?: string;
}

export function importCommand(files: readonly string[], { output, json }: ImportFlags): void {
  const interfaces = systemPlatform(plainLog).network.interfaces();
  const detectedLinks = [...new LinkChooser().choose(new Map(), interfaces).links.keys()];
  const { settings, notes } = importDnsmasq(files, thisMachine({ interfaces, detectedLinks }));
  const leftOut = notes.filter(({ fate }) => fate !== "needless");
  if (output !== undefined) writeNewFile(output, settings);

  if (json) {
    printJson({ settings, leftOut, notNeeded: notes.filter(({ fate }) => fate === "needless") });
    return;
  }
  if (output === undefined) process.stdout.write(settings);
  const outcome =
    leftOut.length === 0
      ? "Nothing was lost."
      : `Look over ${count(leftOut.length, "line")} before you stop dnsmasq.`;
  const summary = output === undefined ? outcome : `Wrote ${output}. ${outcome}`;
  const lines = [...describeNotes(notes), "", summary].slice(1);
  process.stderr.write(lines.map((line) => `${printable(line)}\n`).join(""));
}

function writeNewFile(file: string, text: string): void {
  try {
    writeFileSync(file, text, { flag: "wx" });
  } catch (error) {
    const isTaken = codeOf(error) === "EEXIST";
    const message = isTaken
      ? "it exists already. Move it away, or name another file"
      : `it cannot be written (${messageOf(error)})`;
    throw new InputError([{ file, message }]);
  }
}
