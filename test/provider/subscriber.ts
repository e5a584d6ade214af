/** A subscriber that a test speaks for, message by message. */
import { Address } from "../../src/core/address.js";
import { formatRcode } from "../../src/dns/codes.js";
import { encodeMessage } from "../../src/dns/encode.js";
import { makeEdns } from "../../src/dns/message.js";
import { Name } from "../../src/dns/name.js";
import { signMessage } from "../../src/dnssec/sig0.js";
import { Conversations } from "../../src/transfer/conversations.js";
import { sig0Warrant } from "../../src/transfer/warrant.js";
import { makeUpdate } from "../../src/update/compose.js";
import { reasonIn } from "../../src/update/refusal.js";
import { SimClient } from "../sim/client.js";
import { keepsakesFor, SimProvider } from "../sim/provider.js";
import { updateLines } from "../sim/registrant.js";
import { SimLink, World } from "../sim/world.js";

export const update = (zone: string, text: string, prerequisites = "") => ({
  ...makeUpdate(Name.parse(zone), updateLines(text, zone, undefined)),
  edns: makeEdns(),
  answers: updateLines(prerequisites, zone, undefined).map((record) => ({ ...record, ttl: 0 })),
});

export async function providerAlone(more = "") {
  const world = new World();
  const link = new SimLink("wan");
  const provider = await new SimProvider(world, link, "homes.org").start(more);

  function stranger(label: string, address = "3fff:1::1") {
    const host = world
      .addHost(label)
      .attach("eth0", link, { addresses: [`${address}/128`, `fe80::1:${world.hosts.length}/64`] });
    const keepsakes = keepsakesFor(label);
    const { signer } = keepsakes;
    const domain = `${label}.homes.org`;

    async function talk(security: "tls" | "sig0", work, signAs = domain) {
      const remote = {
        address: Address.of("2001:db8:100::1"),
        port: security === "tls" ? 853 : 53,
      };
      const proof = { kind: "certificate", identity: keepsakes.publicFiles.identity } as const;
      const conversation = await new Conversations(host).call(
        remote,
        security === "tls" ? proof : undefined,
      );
      if (security === "sig0")
        conversation.warrant = () =>
          sig0Warrant({ name: Name.parse(signAs), signer }, undefined, world.clock);
      return work(conversation).finally(() => conversation.close());
    }
    const summary = (reply) => ({
      ...reply,
      rcode: formatRcode(reply.rcode),
      reason: reasonIn(reply),
    });
    return {
      host,
      keepsakes,
      domain,
      key: signer.key,
      talk: (...args: Parameters<typeof talk>) => world.clock.until(talk(...args)),
      send: (message, security: "tls" | "sig0" = "tls", signAs?: string) =>
        world.clock.until(
          talk(security, (conversation) => conversation.ask(message).then(summary), signAs),
        ),
      sign: (message, date = world.clock.date()) =>
        signMessage(message, Name.parse(domain), signer, date),
      /** By UDP. */
      post: (bytes) =>
        world.clock.until(
          new SimClient(host, "2001:db8:100::1").start(
            bytes instanceof Uint8Array ? bytes : encodeMessage(bytes),
          ),
        ),
    };
  }

  async function subscriber(label: string, address?: string, more = {}) {
    const added = stranger(label, address);
    await provider.add(added.keepsakes, label, more);
    return added;
  }
  return {
    world,
    link,
    clock: world.clock,
    provider,
    outsider: provider.outsider,
    stranger,
    subscriber,
  };
}
