import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { call } from "../api/client.js";
import { useResource } from "../api/resources.js";
import type { Explanation } from "../api/shapes.js";
import { useAction } from "../parts/action.js";
import { Icon } from "../parts/icon.js";
import { Card, Empty, Facts, lines, Page, Problem } from "../parts/layout.js";
import { hrefOf, route } from "../route.js";

const TYPES = ["A", "AAAA", "PTR", "SRV", "TXT", "HTTPS", "MX"];

export function ExplainPage(): VNode {
  const { params } = route.value;
  const links = useResource("/status").value?.links ?? [];
  const [query, setQuery] = useState({
    name: params.get("name") ?? "",
    type: "",
    from: params.get("from") ?? "",
  });
  const [found, setFound] = useState<Explanation>();
  const { run, isBusy, error } = useAction();

  // It puts real questions to the links, so it is asked once and not kept up to date.
  const ask = (event?: Event): void => {
    event?.preventDefault();
    const given = Object.entries({ ...query, name: query.name.trim() }).filter(([, text]) => text);
    run(async () => {
      setFound(
        (await call("GET", `/explain?${new URLSearchParams(given).toString()}`)) as Explanation,
      );
    });
  };
  useEffect(() => {
    if (query.name) ask();
  }, []);
  const bound = (key: keyof typeof query): { value: string; onInput: (event: Event) => void } => ({
    value: query[key],
    onInput: ({ target }) => setQuery({ ...query, [key]: (target as HTMLInputElement).value }),
  });

  return (
    <Page title="Explain" about="Why can’t a link see it? Hearth asks as a device there would.">
      <form class="card inquiry" onSubmit={ask}>
        <label class="field">
          Name or address
          <input required autocapitalize="off" spellcheck={false} {...bound("name")} />
        </label>
        <label class="field">
          Asked from
          <select {...bound("from")}>
            <option value="">This router</option>
            {links.map(({ name }) => (
              <option key={name}>{name}</option>
            ))}
          </select>
        </label>
        <label class="field">
          Record type
          <select {...bound("type")}>
            <option value="">Automatic</option>
            {TYPES.map((type) => (
              <option key={type}>{type}</option>
            ))}
          </select>
        </label>
        <button class="primary" aria-busy={isBusy}>
          Explain
        </button>
      </form>
      <Problem text={error} />
      <div aria-live="polite">
        {found && !error ? (
          <Finding {...found} />
        ) : (
          <Empty icon="question" title="Ask about anything">
            Try a device such as <code>nas</code>, a kind of service such as <code>_ipp._tcp</code>,
            or a site that will not load.
          </Empty>
        )}
      </div>
    </Page>
  );
}

function Finding({ name, type, from, answered, steps, reasons, answer }: Explanation): VNode {
  const title = `${from ?? "This router"} gets ${answered ? "an" : "no"} answer`;
  return (
    <Card title={title} about={`For the ${type} records of ${name}.`}>
      <div class="stack inset">
        {reasons.map(({ text, advice }) => (
          <p key={text} class="notice warn">
            <Icon name="warning" />
            <span>
              <strong>{text}</strong> {advice}
            </span>
          </p>
        ))}
        {steps.some(({ claims }) => claims.some(({ grant }) => grant !== null)) && (
          <p>
            You can allow it under <a href={hrefOf("visibility")}>Who sees what</a>.
          </p>
        )}
        <Facts
          of={{
            Route: lines(steps.map((step) => step.route.text)),
            Reply: answer.authentic ? `${answer.rcode}, validated` : answer.rcode,
          }}
        />
        {answer.records.length > 0 && <pre>{answer.records.join("\n")}</pre>}
      </div>
    </Card>
  );
}
