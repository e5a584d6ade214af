/** A GET that follows redirects, keeps to time, and looks up no name by the system's resolver. */
import { get as getPlain, type IncomingMessage, type OutgoingHttpHeaders } from "node:http";
import { Address } from "../../core/address.js";
import { codeOf, Failure, messageOf } from "../../core/errors.js";
import { Name } from "../../dns/name.js";
import { addressRecord } from "../../dns/record.js";
import { trustingContext } from "../../net/tls/authorities.js";
import { leadsInside } from "../../resolver/rebinding.js";
import { VERSION } from "../version.js";

const TIME_LIMITS = { silenceMs: 30_000, wholeMs: 600_000 };
const MAX_REDIRECTS = 5;
const ADDRESSES_PER_FAMILY = 2;

const REDIRECTS = [301, 302, 303, 307, 308];

const REASONS: Partial<Record<string, string>> = {
  ECONNREFUSED: "the server refused the connection",
  ECONNRESET: "the download was cut short",
  ENETUNREACH: "there is no route to the server",
  EHOSTUNREACH: "there is no route to the server",
};

export interface Means {
  readonly addressesOf: (host: string) => Promise<Address[]>;
  /** In PEM. Nothing for the system's. */
  readonly authorities: () => string | undefined;
  readonly limits?: typeof TIME_LIMITS;
}

interface Hop {
  readonly url: URL;
  readonly address: Address;
}

/** @param use Has until the time limit, and the connection is closed after it. @throws Failure */
export async function download<Result>(
  url: URL,
  headers: OutgoingHttpHeaders,
  means: Means,
  stopping: AbortSignal,
  use: (response: IncomingMessage) => Promise<Result>,
): Promise<Result> {
  const { wholeMs } = means.limits ?? TIME_LIMITS;
  const over = new AbortController();
  const end = (): void => over.abort(new Failure(`it took longer than ${wholeMs / 1000} s`));
  const timer = setTimeout(end, wholeMs);
  stopping.addEventListener("abort", end);
  let response: IncomingMessage | undefined;
  try {
    response = await follow(url, { headers, means, signal: over.signal });
    return await use(response);
  } catch (error) {
    over.signal.throwIfAborted();
    throw new Failure(REASONS[codeOf(error) ?? ""] ?? messageOf(error).trim());
  } finally {
    response?.destroy();
    clearTimeout(timer);
    stopping.removeEventListener("abort", end);
  }
}

/** What is wrong with a redirect, if anything. A list's server has no say over what is asked for inside the home. */
export function objectionTo(from: Hop, to: Hop): string | undefined {
  const isInside = ({ address }: Hop): boolean => leadsInside(addressRecord(Name.ROOT, 0, address));
  if (to.url.protocol !== "https:" && to.url.protocol !== from.url.protocol)
    return "it redirects to a URL that is not https://";
  return isInside(to) && !isInside(from) ? "it redirects to a private address" : undefined;
}

interface Errand {
  readonly headers: OutgoingHttpHeaders;
  readonly means: Means;
  readonly signal: AbortSignal;
}

async function follow(first: URL, errand: Errand): Promise<IncomingMessage> {
  let url = first;
  let from: Hop | undefined;
  for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
    const { response, hop } = await askAnyAddress(url, from, errand);
    const { location } = response.headers;
    if (!REDIRECTS.includes(response.statusCode ?? 0) || !location) return response;
    response.destroy();
    if (!URL.canParse(location, url.href)) throw new Failure("it redirects to what is not a URL");
    [from, url] = [hop, new URL(location, url)];
  }
  throw new Failure(`it redirects more than ${MAX_REDIRECTS} times`);
}

async function askAnyAddress(
  url: URL,
  from: Hop | undefined,
  errand: Errand,
): Promise<{ response: IncomingMessage; hop: Hop }> {
  if (!/^https?:$/.test(url.protocol))
    throw new Failure("it redirects to a URL that is not https://");
  const literal = literalIn(url);
  const known = literal
    ? [literal]
    : await unlessAborted(errand.means.addressesOf(url.hostname), errand.signal);
  const addresses = [4, 6].flatMap((wanted) =>
    known.filter(({ family }) => family === wanted).slice(0, ADDRESSES_PER_FAMILY),
  );
  const faults: unknown[] = [];
  for (const address of addresses) {
    const hop = { url, address };
    const objection = from && objectionTo(from, hop);
    if (objection) throw new Failure(objection);
    try {
      return { response: await ask(hop, errand), hop };
    } catch (error) {
      faults.push(error);
    }
  }
  throw faults.length > 0 ? faults[0] : new Failure(`no address was found for ${url.hostname}`);
}

async function ask(
  { url, address }: Hop,
  { headers, means, signal }: Errand,
): Promise<IncomingMessage> {
  const isSecure = url.protocol === "https:";
  const get = isSecure ? (await import("node:https")).get : getPlain;
  const { silenceMs } = means.limits ?? TIME_LIMITS;
  const options = {
    hostname: address.toString(),
    headers: { ...headers, host: url.host, "user-agent": `Hearth/${VERSION}` },
    agent: false,
    timeout: silenceMs,
    signal,
    ...(isSecure && {
      servername: literalIn(url) ? "" : url.hostname.replace(/\.$/, ""),
      secureContext: trustingContext(means.authorities()),
    }),
  };
  return new Promise((resolve, reject) => {
    let response: IncomingMessage | undefined;
    const request = get(url, options, (head) => resolve((response = head)));
    request.on("error", reject).on("timeout", () => {
      (response ?? request).destroy(new Failure(`the server was silent for ${silenceMs / 1000} s`));
    });
  });
}

function literalIn({ hostname }: URL): Address | undefined {
  return Address.parse(hostname.replace(/^\[|\]$/g, ""));
}

/** A look-up cannot be called off, and stopping must not wait for it. */
function unlessAborted<Value>(work: Promise<Value>, signal: AbortSignal): Promise<Value> {
  return new Promise((resolve, reject) => {
    signal.addEventListener("abort", () => reject(signal.reason as Error));
    work.then(resolve, reject);
  });
}
