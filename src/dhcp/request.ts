import { Address } from "../core/address.js";
import { asBuffer, type ByteString, fromByteString } from "../core/bytes.js";
import { type NameWish, nameWishIn } from "./client-name.js";
import { type Client, clientOf } from "./lease.js";
import { decodeDhcp, type DhcpMessage, MessageType, Option } from "./message.js";

const MAX_CLIENT_ID_BYTES = 255;

/** A client's message, checked. */
export interface Request {
  readonly message: DhcpMessage;
  /** A DHCPREQUEST goes by its client's state. Rebinding looks the same as renewing. */
  readonly kind:
    "discover" | "selecting" | "rebooting" | "renewing" | "decline" | "release" | "inform";
  readonly client: Client;
  readonly nameWish: NameWish;
  readonly requestedAddress?: Address;
  readonly requestedSeconds?: number;
  readonly serverId?: Address;
}

const KINDS = ["discover", "request", "decline", "release", "inform"] as const;

/** "unsupported" is BOOTP, a server's message, or a kind that RFC 2131 does not have. */
export function readRequest(bytes: Uint8Array): Request | "malformed" | "unsupported" {
  const message = decodeDhcp(asBuffer(bytes));
  if (!message) return "malformed";
  const { options, mac, hardwareType } = message;
  const [type, requested, serverId, seconds, clientId = ""] = [
    Option.messageType,
    Option.requestedAddress,
    Option.serverId,
    Option.leaseTime,
    Option.clientId,
  ].map((code) => options.get(code));

  const hasSize = (value: ByteString | undefined, size: number): boolean =>
    (value?.length ?? size) === size;
  if (!hasSize(type, 1) || !hasSize(requested, 4) || !hasSize(serverId, 4)) return "malformed";
  const kind = KINDS.find((each) => MessageType[each] === type?.charCodeAt(0));
  if (message.isReply || !kind) return "unsupported";

  // An identifier that is only its type would be the same for many clients.
  const client = clientOf({
    mac,
    hardwareType,
    clientId: clientId.length > 1 ? clientId : undefined,
  });
  if (client.key.length < 2 || clientId.length > MAX_CLIENT_ID_BYTES) return "malformed";
  const [requestedAddress, server] = [addressIn(requested), addressIn(serverId)];
  // Which fields are filled in tells the state (RFC 2131 §4.3.6).
  const state =
    server && requestedAddress ? "selecting" : message.clientAddress ? "renewing" : "rebooting";
  return {
    message,
    kind: kind === "request" ? state : kind,
    client,
    nameWish: nameWishIn(options),
    requestedAddress,
    requestedSeconds: seconds?.length === 4 ? fromByteString(seconds).readUInt32BE() : undefined,
    serverId: server,
  };
}

function addressIn(value: ByteString | undefined): Address | undefined {
  return value === undefined || value === "\0\0\0\0" ? undefined : new Address(value);
}
