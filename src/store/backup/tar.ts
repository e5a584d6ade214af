/** As much of the tar format as plain files need, with GNU's entry for a long name. */
import { TextError } from "../../core/errors.js";

export interface PackedFile {
  /** With slashes between its folders. */
  readonly name: string;
  readonly content: Buffer;
  readonly modifiedAt: Date;
}

const BLOCK_BYTES = 512;
const TYPE = { file: "0", folder: "5", longName: "L" };

/** The header's fields, as offset and length. */
const FIELDS = {
  name: [0, 100],
  mode: [100, 8],
  user: [108, 8],
  group: [116, 8],
  size: [124, 12],
  modified: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  magic: [257, 8],
} as const;

type Field = keyof typeof FIELDS;

export function packTar(files: readonly PackedFile[]): Buffer {
  const entries = files.flatMap((file) => {
    const name = Buffer.from(`${file.name}\0`);
    const isLong = name.length > FIELDS.name[1];
    return [
      ...(isLong ? entry(TYPE.longName, { ...file, name: "././@LongLink", content: name }) : []),
      ...entry(TYPE.file, file),
    ];
  });
  return Buffer.concat([...entries, Buffer.alloc(2 * BLOCK_BYTES)]);
}

/** Leaves out folders, and refuses links and devices. @throws TextError */
export function unpackTar(archive: Buffer): PackedFile[] {
  const files: PackedFile[] = [];
  let at = 0;
  const take = (length: number): Buffer => {
    if (at + length > archive.length) throw new TextError("it is cut short");
    const bytes = archive.subarray(at, at + length);
    at += length + paddingAfter(length);
    return bytes;
  };
  for (let longName: string | undefined; ;) {
    const header = take(BLOCK_BYTES);
    if (header.every((byte) => byte === 0)) return files;
    if (numberIn(header, "checksum") !== checksumOf(header)) throw faultyHeader();
    const type = textOf(fieldOf(header, "type"));
    const name = longName ?? textOf(fieldOf(header, "name"));
    const content = take(numberIn(header, "size"));
    longName = type === TYPE.longName ? textOf(content) : undefined;
    if (type === TYPE.file)
      files.push({ name, content, modifiedAt: new Date(1000 * numberIn(header, "modified")) });
    else if (type !== TYPE.folder && type !== TYPE.longName)
      throw new TextError(`${name} in it is not a plain file`);
  }
}

function entry(type: string, { name, content, modifiedAt }: PackedFile): Buffer[] {
  const header = Buffer.alloc(BLOCK_BYTES);
  const put = (field: Field, value: string | number): void => {
    const room = fieldOf(header, field);
    room.write(
      typeof value === "string" ? value : value.toString(8).padStart(room.length - 1, "0"),
    );
  };
  put("name", name);
  put("mode", 0o600);
  put("user", 0);
  put("group", 0);
  put("size", content.length);
  put("modified", Math.max(0, Math.floor(modifiedAt.getTime() / 1000)));
  put("type", type);
  put("magic", "ustar  ");
  put("checksum", checksumOf(header));
  return [header, content, Buffer.alloc(paddingAfter(content.length))];
}

function paddingAfter(length: number): number {
  return (BLOCK_BYTES - (length % BLOCK_BYTES)) % BLOCK_BYTES;
}

function fieldOf(header: Buffer, field: Field): Buffer {
  const [offset, length] = FIELDS[field];
  return header.subarray(offset, offset + length);
}

function textOf(bytes: Buffer): string {
  return bytes.toString().replace(/\0.*/s, "");
}

function numberIn(header: Buffer, field: Field): number {
  const digits = textOf(fieldOf(header, field)).trim();
  if (!/^[0-7]+$/.test(digits)) throw faultyHeader();
  return parseInt(digits, 8);
}

/** Its own field counts as spaces. */
function checksumOf(header: Buffer): number {
  const blanked = Buffer.from(header);
  fieldOf(blanked, "checksum").fill(" ");
  return blanked.reduce((sum, byte) => sum + byte, 0);
}

function faultyHeader(): TextError {
  return new TextError("it is damaged, or is not a tar archive");
}
