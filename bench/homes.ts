// Plays many homes to a provider. Each gets a name, and has a signed zone and a reverse zone pulled by TLS.
// Usage: homes.ts PROVIDER COUNT FOLDER. The zones are also written to the folder.
import { writeFileSync } from "node:fs";
import { Address } from "../src/core/address.js";
import { Prefix } from "../src/core/prefix.js";
import { composeApplication, DERP_LEASE_SECONDS } from "../src/delegation/derp.js";
import { Name } from "../src/dns/name.js";
import { formatRecord } from "../src/dns/record-text.js";
import { reverseZones } from "../src/dns/reverse.js";
import { systemPlatform } from "../src/net/system.js";
import { HiddenPrimary } from "../src/outsourcing/hidden-primary.js";
import { Publication } from "../src/outsourcing/publication.js";
import { sendDigests, uploadByTransfer } from "../src/outsourcing/uploads.js";
import { Calendar } from "../src/signing/calendar.js";
import { Notary } from "../src/signing/notary.js";
import { Conversations } from "../src/transfer/conversations.js";
import { fetchZone } from "../src/transfer/fetch.js";
import { Serials } from "../src/transfer/serials.js";
import { sig0Warrant, UNSIGNED } from "../src/transfer/warrant.js";
import { keepsakesFor } from "../test/sim/provider.js";

const AT_ONCE = 16;
const [server, count, folder] = process.argv.slice(2);
const address = Address.of(server);
const platform = systemPlatform(console);
const conversations = new Conversations(platform);

async function playHome(number: number) {
  const hex = number.toString(16).padStart(4, "0");
  const inPrefix = (host: number) =>
    Address.of(`2001:db8:1${hex.slice(0, 2)}:${hex.slice(2)}02::${host}`);
  const source = inPrefix(1);
  const { signer, ceilings, publicFiles } = keepsakesFor(hex);
  const notary = new Notary(signer, new Calendar(platform.clock));

  const application = {
    name: Name.parse("home.arpa"),
    keys: [signer.key],
    seconds: DERP_LEASE_SECONDS,
  };
  const registrar = await conversations.call({ address, port: 53, source });
  registrar.warrant = () =>
    sig0Warrant({ name: application.name, signer }, undefined, platform.clock);
  const [{ name: domain }] = (await registrar.demand(composeApplication(application))).questions;
  registrar.close();

  const proof = { kind: "certificate", identity: publicFiles.identity, dns: {} };
  const liaison = {
    proof,
    addresses: [address],
    terms: { way: { security: "tls" } },
    credentials: { faultIn() {} },
    check: () => UNSIGNED,
  };
  const hosts = ["nas", "cam", "www"].map((label, n) => ({ label, addresses: [inPrefix(5 + n)] }));
  const [primary, at] = [new HiddenPrimary(platform), { address: source, port: 853 }];
  for (const apex of [domain, ...reverseZones(new Prefix(source, 56))]) {
    const manager = await conversations.call({ address, port: 853, source }, proof);
    const publication = new Publication(apex, notary, new Serials(platform.clock, ceilings));
    const edition = publication.sign(
      await fetchZone(manager, apex, 9999),
      0,
      publication.recordsFor(hosts, domain, 60),
    );
    await primary.open({ zone: publication.zone, at, liaison, allowed: [] });
    await uploadByTransfer(manager, edition, at);
    await sendDigests(manager, apex, notary.digestsAt(apex));
    manager.close();
    writeFileSync(
      `${folder}/${apex}zone`,
      [...publication.zone.transfer()]
        .slice(0, -1)
        .map((record) => `${formatRecord(record)}\n`)
        .join(""),
    );
  }
  await primary.stop();
}

let next = 0;
await Promise.all(
  Array.from({ length: AT_ONCE }, async () => {
    while (next < Number(count)) await playHome(next++);
  }),
);
process.exit(0);
