import type { VNode } from "preact";
import { useRef } from "preact/hooks";
import { path } from "../api/client.js";
import { change, useResource } from "../api/resources.js";
import type { Adjustment } from "../api/shapes.js";
import { announce, useAction } from "../parts/action.js";
import { Card, Empty, Page, Problem, When } from "../parts/layout.js";
import { hrefOf } from "../route.js";

export function ChangesPage(): VNode {
  const adjustments = useResource("/adjustments");
  return (
    <Page
      title="Changes"
      about="What you have changed here. It survives a restart, and your settings file is never touched."
    >
      <When loaded={adjustments}>
        {(all) =>
          all.length === 0 ? (
            <div class="card">
              <Empty icon="undo" title="Everything follows your settings file">
                <a href={hrefOf("devices")}>Name a device</a> or change{" "}
                <a href={hrefOf("visibility")}>who sees what</a>. Each change is listed here, to
                undo or to copy into the file.
              </Empty>
            </div>
          ) : (
            all.map((adjustment) => <AdjustmentCard key={adjustment.id} {...adjustment} />)
          )
        }
      </When>
    </Page>
  );
}

function AdjustmentCard({ id, summary, settings }: Adjustment): VNode {
  const { run, isBusy, error } = useAction();
  const toml = useRef<HTMLPreElement>(null);
  const undo = async (): Promise<void> => {
    await change("DELETE", path`/adjustments/${id}`);
    announce("The change is undone.");
  };
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(settings);
      announce("Copied, ready for your settings file.");
    } catch {
      // Only HTTPS and loopback have a clipboard.
      if (toml.current) getSelection()?.selectAllChildren(toml.current);
      announce("It is selected, ready for you to copy.");
    }
  };
  const tools = (
    <div class="joined">
      <button onClick={() => void copy()}>Copy</button>
      <button aria-busy={isBusy} onClick={() => run(undo)}>
        Undo
      </button>
    </div>
  );
  return (
    <Card title={summary} tools={tools}>
      <Problem text={error} />
      <pre ref={toml}>{settings.trim()}</pre>
    </Card>
  );
}
