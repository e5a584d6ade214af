/** The options that each stand for a DNS record or two. */
import { Address } from "../core/address.js";
import { utf8 } from "../core/bytes.js";
import { quote } from "../dns/escapes.js";
import type { Name } from "../dns/name.js";
import type { Context } from "./context.js";
import { lose } from "./ledger.js";
import type { NameBook } from "./name-book.js";
import { paddedTextsOf, wordsOf } from "./syntax.js";
import { parseNumber, parseTtl } from "./values.js";

const isNumber = (word = ""): boolean => /^\d+$/.test(word);

export function addRecords(book: NameBook, context: Context): void {
  const { ledger, domain, machine } = context;
  const target = (text: string): string => book.spell(domain.place(text));
  const owner = (text: string): Name =>
    text.startsWith("*.") ? domain.place(text.slice(2)).prepend("*") : domain.place(text);

  ledger.take(["host-record"], (line) => {
    const words = wordsOf(line).filter((word) => word !== "");
    const addresses = words.flatMap((word) => Address.parse(word) ?? []);
    const names = words.filter((word) => !isNumber(word) && !Address.parse(word));
    const ttl = words
      .filter((word) => isNumber(word))
      .map(parseTtl)
      .at(-1);
    if (names.length === 0 || addresses.length === 0) lose("it needs a name and an address");
    ledger.attemptEach(line, names, (name) => {
      for (const address of addresses) book.addAddress(owner(name), address, ttl);
    });
  });

  ledger.take(["txt-record"], ({ fields: [name, ...texts] }) => {
    const strings = paddedTextsOf(texts)
      .map(utf8)
      .flatMap((bytes) => bytes.match(/[^]{1,255}/g) ?? [""]);
    book.add(owner(name?.text ?? ""), `TXT ${strings.map(quote).join(" ") || '""'}`);
  });

  ledger.take(["srv-host"], (line) => {
    const [name = "", host = "", port = "1", priority = "0", weight = "0"] = wordsOf(line);
    const numbers = [priority, weight, port].map((word) => parseNumber(word)).join(" ");
    book.add(owner(name), `SRV ${numbers} ${["", "."].includes(host) ? "." : target(host)}`);
  });

  const mailHost = ledger.take(["mx-target"], ({ value }) => target(value)).at(-1);
  ledger.take(["mx-host"], (line) => {
    const [name = "", ...rest] = wordsOf(line);
    const preference = isNumber(rest.at(-1)) ? parseNumber(rest.pop() ?? "") : 1;
    const host = rest[0] ? target(rest[0]) : (mailHost ?? machine.hostName);
    book.add(owner(name), `MX ${preference} ${host}`);
  });

  ledger.take(["ptr-record"], (line) => {
    const [name = "", host = lose("it points nowhere")] = wordsOf(line);
    book.add(owner(name), `PTR ${target(host)}`);
  });

  ledger.take(["caa-record"], (line) => {
    const [name = "", flags = "", tag = "", value = ""] = wordsOf(line);
    if (!/^[a-z\d]+$/i.test(tag)) lose("it needs a name, flags, a tag and a value");
    book.add(owner(name), `CAA ${parseNumber(flags, 0xff)} ${tag} ${quote(utf8(value))}`);
  });

  // Last, so that an alias gives way to a name's other records.
  ledger.take(["cname"], (line) => {
    const words = wordsOf(line);
    const ttl =
      words.length > 2 && isNumber(words.at(-1)) ? parseTtl(words.pop() ?? "") : undefined;
    if (words.length < 2) lose("it needs an alias and a target");
    const canonical = target(words.pop() ?? "");
    ledger.attemptEach(line, words, (alias) => {
      const name = owner(alias);
      // Once it is in the home domain, `nas,nas.lan` would lead to itself.
      if (book.spell(name) === canonical)
        ledger.note(line, "needless", "clients add the domain themselves");
      else book.add(name, `CNAME ${canonical}`, ttl);
    });
  });
}
