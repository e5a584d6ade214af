/** A backup as bytes: a gzipped tar archive of the state's files, and a manifest that vouches for them. */
import { createHash } from "node:crypto";
import { gunzipSync, gzipSync } from "node:zlib";
import * as z from "zod";
import { codeOf, TextError } from "../../core/errors.js";
import { DATABASE_NAME } from "../database.js";
import type { Boot } from "../lease-clock.js";
import { isState } from "../state-folder.js";
import { type PackedFile, packTar, unpackTar } from "./tar.js";

const MANIFEST_NAME = "hearth-backup.json";
const FORMAT = 1;

/** A backup is checked in memory, so a small file must not unpack to any size. */
const MAX_UNPACKED_BYTES = 2 ** 30;

const ANY_MANIFEST = z.object({ format: z.int().positive() });
const MANIFEST = z.object({
  version: z.string(),
  madeAt: z.iso.datetime(),
  boot: z.object({ id: z.string(), uptimeMs: z.number().nonnegative() }),
  files: z.array(z.object({ name: z.string(), sha256: z.string() })),
});

export interface Backup {
  /** Of the Hearth that made it. */
  readonly version: string;
  readonly madeAt: Date;
  /** With this, the lease clock can be read as it stood then. */
  readonly boot: Boot;
  readonly files: readonly PackedFile[];
}

export function packBackup({ files, ...origin }: Backup): Buffer {
  const listed = files.map(({ name, content }) => ({ name, sha256: digestOf(content) }));
  const manifest = JSON.stringify({ format: FORMAT, ...origin, files: listed }, null, 2);
  const content = Buffer.from(`${manifest}\n`);
  return gzipSync(packTar([{ name: MANIFEST_NAME, content, modifiedAt: origin.madeAt }, ...files]));
}

/** @throws TextError unless every file is there, unchanged, and belongs in a state folder. */
export function unpackBackup(bytes: Buffer): Backup {
  const all = unpackTar(gunzip(bytes));
  const manifest = all.find(({ name }) => name === MANIFEST_NAME);
  if (!manifest) throw new TextError(`it has no ${MANIFEST_NAME}, so Hearth did not make it`);
  const { files: listed, madeAt, ...origin } = parseManifest(manifest.content);

  const files = all.filter((file) => file !== manifest);
  const awaited = new Map(listed.map(({ name, sha256 }) => [name, sha256]));
  for (const { name, content } of files) {
    if (!belongsInBackup(name)) throw new TextError(`${name} in it has no place in a state folder`);
    if (awaited.get(name) !== digestOf(content))
      throw new TextError(`${name} in it is not what was backed up`);
    awaited.delete(name);
  }
  const [missing] = awaited.keys();
  if (missing !== undefined) throw new TextError(`${missing} is missing from it`);
  return { ...origin, madeAt: new Date(madeAt), files };
}

/** The database's image has all that is in its log, and a stray log would be played over it. */
export function belongsInBackup(name: string): boolean {
  const parts = name.split("/");
  const [top = ""] = parts;
  const staysInside = parts.every((part) => !["", ".", ".."].includes(part));
  return (
    staysInside && isState(top) && top !== MANIFEST_NAME && !top.startsWith(`${DATABASE_NAME}-`)
  );
}

function gunzip(bytes: Buffer): Buffer {
  try {
    return gunzipSync(bytes, { maxOutputLength: MAX_UNPACKED_BYTES });
  } catch (error) {
    throw new TextError(
      codeOf(error) === "ERR_BUFFER_TOO_LARGE"
        ? "it unpacks to more than 1 GiB"
        : "it is damaged, cut short, or not a backup",
    );
  }
}

function parseManifest(content: Buffer): z.infer<typeof MANIFEST> {
  try {
    const document: unknown = JSON.parse(content.toString());
    const { format } = ANY_MANIFEST.parse(document);
    if (format > FORMAT) throw tooNew("it", format, FORMAT);
    return MANIFEST.parse(document);
  } catch (error) {
    throw error instanceof TextError ? error : new TextError(`its ${MANIFEST_NAME} is damaged`);
  }
}

export function tooNew(subject: string, format: number, newest: number): TextError {
  return new TextError(
    `${subject} has format ${format}, and this Hearth reads up to format ${newest}. Use a newer Hearth`,
  );
}

function digestOf(content: Buffer): string {
  return createHash("sha256").update(content).digest("hex");
}
