import type { VNode } from "preact";
import { useId, useState } from "preact/hooks";
import { path } from "../api/client.js";
import { change } from "../api/resources.js";
import type { Device, DeviceChange } from "../api/shapes.js";
import { useAction } from "../parts/action.js";
import { Dialog } from "../parts/dialog.js";
import { Facts, lines, Problem } from "../parts/layout.js";
import { Records } from "../parts/records.js";
import { SeenBy } from "../parts/seen-by.js";
import { expiry, SOURCES } from "../words.js";

export function DeviceSheet(props: {
  device: Device;
  isGone: boolean;
  onClose: () => void;
}): VNode {
  const { device, isGone, onClose } = props;
  const { id, name, names, addresses, link, mac, lease, sources, visibleTo } = device;
  const save = (body: DeviceChange): Promise<void> => change("PATCH", path`/devices/${id}`, body);
  return (
    <Dialog isSheet title={name} onClose={onClose}>
      {isGone && <p class="notice warn">This device has left the network.</p>}
      <Facts
        of={{
          Addresses: lines(addresses),
          "Other names": lines(names.slice(1)),
          "Calls itself": lease?.hostName,
          "MAC address": mac,
          Link: link,
          Source: sources.map((source) => SOURCES[source]).join(", "),
          "Lease ends": lease && expiry(lease.secondsLeft),
          "Seen by": names.length > 0 && <SeenBy name={name} links={visibleTo} />,
        }}
      />
      <section class="stack">
        <Setting
          label="Name"
          verb="Rename"
          saved={device.givenName}
          suggestion={device.hostLabel ?? undefined}
          hint={
            device.givenName === null
              ? "Letters, digits and hyphens."
              : "Empty it to go back to the name that it had."
          }
          onSave={(text) => save({ name: text })}
        />
        <Setting
          label="Reserved address"
          verb="Reserve"
          saved={device.reservedAddress}
          suggestion={addresses.find((address) => !address.includes(":"))}
          hint={
            device.reservedAddress === null
              ? "None is reserved, so its address may change."
              : "It gets this address from its next renewal on. Empty it to let the address go."
          }
          obstacle={device.cannotReserve}
          onSave={(text) => save({ address: text })}
        />
        <Publishing device={device} />
      </section>
      {names.length > 0 && <Records names={names} />}
    </Dialog>
  );
}

interface SettingProps {
  label: string;
  verb: string;
  hint: string;
  saved: string | null;
  suggestion?: string;
  obstacle?: string | null;
  onSave: (text: string | null) => Promise<void>;
}

function Setting({ label, verb, hint, saved, suggestion, obstacle, onSave }: SettingProps): VNode {
  // What has been typed is kept apart from what is saved, so that no update wipes it out.
  const [typed, setTyped] = useState<string>();
  const [isSaved, setSaved] = useState(false);
  const { run, isBusy, error } = useAction();
  const id = useId();
  const isBarred = Boolean(obstacle) && saved === null;
  const text = typed ?? saved ?? suggestion ?? "";
  const submit = (event: Event): void => {
    event.preventDefault();
    setSaved(false);
    run(async () => {
      await onSave(text.trim() || null);
      setTyped((now) => (now === typed ? undefined : now));
      setSaved(true);
    });
  };
  return (
    <form class="field" onSubmit={submit}>
      <label for={id}>{label}</label>
      {!isBarred && (
        <div class="joined">
          <input
            id={id}
            aria-describedby={`${id}-hint`}
            aria-invalid={error !== undefined}
            autocapitalize="off"
            autocomplete="off"
            spellcheck={false}
            value={text}
            onInput={({ currentTarget }) => {
              setTyped(currentTarget.value);
              setSaved(false);
            }}
          />
          <button aria-busy={isBusy}>{saved !== null && text === "" ? "Remove" : verb}</button>
        </div>
      )}
      <small id={`${id}-hint`} aria-live="polite">
        {isSaved && <strong class="saved">Saved. </strong>}
        {isBarred ? obstacle : hint}
      </small>
      <Problem text={error} />
    </form>
  );
}

function Publishing({ device }: { device: Device }): VNode {
  const { hostLabel, isPublished, cannotPublish } = device;
  const { run, isBusy, error } = useAction();
  const mayChange = hostLabel !== null && (isPublished || cannotPublish === null);
  const toggle = (): void =>
    run(() => change(isPublished ? "DELETE" : "PUT", path`/published/${hostLabel ?? ""}`));
  return (
    <div class="field">
      <div class="spread">
        Public name
        {mayChange && (
          <button aria-busy={isBusy} onClick={toggle}>
            {isPublished ? "Stop publishing" : "Publish"}
          </button>
        )}
      </div>
      <small aria-live="polite">
        {cannotPublish ??
          (isPublished
            ? `Anyone on the internet can look up ${hostLabel ?? "it"} under your public domain.`
            : "Lets anyone on the internet look up its public addresses. It opens no port.")}
      </small>
      <Problem text={error} />
    </div>
  );
}
