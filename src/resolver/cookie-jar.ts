/** The client's half of DNS cookies, which a forger off the path cannot guess (RFC 7873 §5.1, §5.3). */
import type { ByteString } from "../core/bytes.js";
import type { Destination } from "../core/network.js";
import { Expiring } from "../core/expiring.js";
import type { Platform } from "../core/platform.js";
import { OptionCode } from "../dns/codes.js";
import type { Message } from "../dns/message.js";
import { words } from "../dns/wire-writer.js";

const CLIENT_BYTES = 8;
const SERVER_BYTES = { least: 8, most: 32 };

const MAX_SERVERS = 2048;

/** Then we take a new cookie, and forget the server's habits (§7.1). */
const LIFE_MS = 3_600_000;

/** What we share with one server. */
class Cookie {
  /** "patchy" is a forwarder, say, that has a cookie only when it has had to ask someone else. */
  habit: "steady" | "patchy" | "refuses" = "steady";
  #theirs: ByteString = "";

  constructor(private readonly ours: ByteString) {}

  attachTo(query: Message): Message {
    if (!query.edns || this.habit === "refuses") return query;
    const option = { code: OptionCode.COOKIE, value: this.ours + this.#theirs };
    return { ...query, edns: { ...query.edns, options: [...query.edns.options, option] } };
  }

  /** Judges the reply to a query that had this cookie, and keeps the server's. */
  check({ edns }: Message): "fine" | "forged" | "missing" {
    const value = edns?.options.find(({ code }) => code === OptionCode.COOKIE)?.value;
    if (value === undefined) return this.#theirs && this.habit === "steady" ? "missing" : "fine";
    // Some servers echo whatever options they do not know.
    const size = value.length - CLIENT_BYTES;
    const isLegal = size === 0 || (size >= SERVER_BYTES.least && size <= SERVER_BYTES.most);
    if (!isLegal || !value.startsWith(this.ours)) return "forged";
    this.#theirs = value.slice(CLIENT_BYTES);
    return "fine";
  }
}

export class CookieJar {
  readonly #cookies: Expiring<Cookie>;

  constructor(private readonly platform: Pick<Platform, "clock" | "random">) {
    this.#cookies = new Expiring(platform.clock, MAX_SERVERS);
  }

  for({ address, port, source }: Destination): Cookie {
    const { random } = this.platform;
    const key = `${port} ${address.bytes}${source?.bytes ?? ""}`;
    const known = this.#cookies.get(key);
    if (known) return known;
    const cookie = new Cookie(words(random.below(2 ** 32), random.below(2 ** 32)));
    this.#cookies.set(key, cookie, LIFE_MS);
    return cookie;
  }
}
