import { Failure } from "../../core/errors.js";
import { plainName } from "../../directory/layout.js";
import { Name } from "../../dns/name.js";
import { displayName } from "../../dnssd/display.js";
import type { Home } from "../../home/home.js";
import { Refusal } from "../../update/refusal.js";
import { NotFound } from "../operation.js";
import type { Registration } from "../schemas/names.js";

export function registrationsOf({ registry, directory, platform }: Home): Registration[] {
  return registry
    .all()
    .sort((a, b) => (a.host.folded.first < b.host.folded.first ? -1 : 1))
    .flatMap(({ host, link, tenancies }) =>
      tenancies.map(({ name, records, endsAt, keyEndsAt }) => ({
        name: displayName(name),
        host: displayName(host),
        link: plainName(directory.layout, link) ?? null,
        isActive: records.length > 0,
        secondsLeft: Math.ceil(
          ((records.length > 0 ? endsAt : keyEndsAt) - platform.clock.now()) / 1000,
        ),
      })),
    );
}

export async function release({ registry }: Home, text: string): Promise<void> {
  const name = Name.parse(text);
  if (!registry.find(name)) throw new NotFound("No key holds this name.");
  await registry.free(name).catch((error: unknown) => {
    throw error instanceof Refusal ? new Failure(error.message) : error;
  });
}
