/** A resolved service. In its text, bytes that are not UTF-8 are written as `\DDD`. */
export interface Service {
  /** As people see it: `Study Printer`. */
  readonly name: string;
  /** Such as `_ipp._tcp`. */
  readonly type: string;
  /** The zone that it is in, which for an mDNS service tells its link. */
  readonly domain: string;
  readonly host: string;
  readonly port: number;
  /** IPv4 first. */
  readonly addresses: readonly string[];
  /** The strings of its TXT record, mostly `key=value`. Each key comes once. */
  readonly txt: readonly string[];
}
