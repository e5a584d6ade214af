/** The LOC record (RFC 1876). */
import { TextError } from "../../core/errors.js";
import type { TokenReader } from "../tokens.js";
import { type Field, struct, type ValueOf } from "./field.js";
import { u32, u8 } from "./numbers.js";

/** Angles count thousandths of an arc second from here. */
const ZERO_ANGLE = 2 ** 31;
const PER_DEGREE = 3_600_000;

/** Altitude counts centimetres from 100 km below the reference spheroid. */
const ZERO_ALTITUDE = 10_000_000;

interface Axis {
  readonly positive: string;
  readonly negative: string;
  readonly maxDegrees: number;
}

const LATITUDE: Axis = { positive: "N", negative: "S", maxDegrees: 90 };
const LONGITUDE: Axis = { positive: "E", negative: "W", maxDegrees: 180 };

const layout = struct({
  version: u8,
  size: u8,
  horizontalPrecision: u8,
  verticalPrecision: u8,
  latitude: u32,
  longitude: u32,
  altitude: u32,
});

export const location: Field<ValueOf<typeof layout>> = {
  ...layout,
  parse(tokens) {
    const [latitude, longitude] = [parseAngle(tokens, LATITUDE), parseAngle(tokens, LONGITUDE)];
    const altitude =
      ZERO_ALTITUDE + parseCentimetres(tokens, -ZERO_ALTITUDE, 2 ** 32 - 1 - ZERO_ALTITUDE);
    const extent = (standard: number): number =>
      packExtent(tokens.peek() ? parseCentimetres(tokens, 0, 9e9) : standard);
    const [size, horizontalPrecision, verticalPrecision] = [extent(1e2), extent(1e6), extent(1e3)];
    const position = { latitude, longitude, altitude };
    return { version: 0, size, horizontalPrecision, verticalPrecision, ...position };
  },
  format(value) {
    const extents = [value.size, value.horizontalPrecision, value.verticalPrecision];
    const angles = [formatAngle(value.latitude, LATITUDE), formatAngle(value.longitude, LONGITUDE)];
    const exact = extents.every((byte) => (byte & 15) < 10 && packExtent(unpack(byte)) === byte);
    if (value.version !== 0 || !exact || angles.includes(undefined)) return undefined;
    const lengths = [value.altitude - ZERO_ALTITUDE, ...extents.map(unpack)];
    return [...angles, ...lengths.map((length) => `${(length / 100).toFixed(2)}m`)].join(" ");
  },
};

function parseAngle(tokens: TokenReader, { positive, negative, maxDegrees }: Axis): number {
  const parts: number[] = [];
  while (parts.length < 3 && /^\d+(\.\d{1,3})?$/.test(tokens.peek()?.text ?? "")) {
    parts.push(Number(tokens.take("an angle")));
  }
  const sign = tokens.takeAs(`${positive} or ${negative}`, (text) =>
    new Map([
      [positive, 1],
      [negative, -1],
    ]).get(text.toUpperCase()),
  );
  const [degrees = Infinity, minutes = 0, seconds = 0] = parts;
  const angle = Math.round(1000 * (3600 * degrees + 60 * minutes + seconds));
  if (minutes >= 60 || seconds >= 60 || angle > maxDegrees * PER_DEGREE) {
    throw new TextError(`an angle needs degrees up to ${maxDegrees}, then minutes and seconds`);
  }
  return ZERO_ANGLE + sign * angle;
}

function formatAngle(value: number, { positive, negative, maxDegrees }: Axis): string | undefined {
  const angle = Math.abs(value - ZERO_ANGLE);
  if (angle > maxDegrees * PER_DEGREE) return undefined;
  const [degrees, minutes] = [Math.floor(angle / PER_DEGREE), Math.floor(angle / 60_000) % 60];
  const seconds = ((angle % 60_000) / 1000).toFixed(3);
  return `${degrees} ${minutes} ${seconds} ${value < ZERO_ANGLE ? negative : positive}`;
}

function parseCentimetres(tokens: TokenReader, min: number, max: number): number {
  return tokens.takeAs(`a length from ${min / 100}m to ${max / 100}m`, (text) => {
    const length = Math.round(100 * Number(/^(-?\d+(?:\.\d{1,2})?)m?$/i.exec(text)?.[1]));
    return length >= min && length <= max ? length : undefined;
  });
}

/** One digit and a power of ten, in a byte. */
function packExtent(centimetres: number): number {
  const digits = String(centimetres);
  return (Number(digits[0]) << 4) | (digits.length - 1);
}

function unpack(byte: number): number {
  return (byte >> 4) * 10 ** (byte & 15);
}
