/** The pieces that every page is made of. */
import type { ComponentChildren, VNode } from "preact";
import type { Loaded } from "../api/resources.js";
import { Emblem, type IconName } from "./icon.js";

interface Titled {
  title: string;
  about?: ComponentChildren;
  tools?: ComponentChildren;
  children?: ComponentChildren;
}

export function Page({ title, about, tools, children }: Titled): VNode {
  return (
    <>
      <header class="heading">
        <div>
          <h1>{title}</h1>
          <p>{about}</p>
        </div>
        {tools}
      </header>
      {children}
    </>
  );
}

export function Card({ title, about, tools, children }: Titled): VNode {
  return (
    <section class="card" aria-label={title}>
      <header class="heading">
        <div>
          <h2>{title}</h2>
          {about && <p>{about}</p>}
        </div>
        {tools}
      </header>
      {children}
    </section>
  );
}

export function Empty({ icon, title, children }: Titled & { icon: IconName }): VNode {
  return (
    <div class="empty">
      <Emblem name={icon} />
      <strong>{title}</strong>
      <p>{children}</p>
    </div>
  );
}

export type Tone = "good" | "warn" | "bad" | "info" | "plain";

export function Badge(props: { tone?: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${props.tone ?? "plain"}`}>{props.children}</span>;
}

/** The links that can see something. */
export function Audience({ links }: { links: readonly string[] }): VNode {
  if (links.length === 0) return <span class="quiet">No link</span>;
  return (
    <span class="badges">
      {links.map((link) => (
        <Badge key={link}>{link}</Badge>
      ))}
    </span>
  );
}

export function Problem({ text }: { text?: string }): VNode | null {
  return text === undefined ? null : (
    <p class="problem" role="alert">
      {text}
    </p>
  );
}

/** Shows its children once there is a value, and goes on doing so if a later fetch fails. */
export function When<Value>(props: {
  loaded: Loaded<Value>;
  children: (value: Value) => ComponentChildren;
}): VNode {
  const { value, error } = props.loaded;
  return (
    <>
      <Problem text={error} />
      {value === undefined ? !error && <p class="loading">Loading…</p> : props.children(value)}
    </>
  );
}

/** Those with no value are left out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }): VNode {
  return (
    <dl class="facts">
      {Object.entries(of)
        .filter(([, value]) => value)
        .map(([term, value]) => (
          <div key={term}>
            <dt>{term}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

export function lines(texts: readonly string[]): VNode[] | undefined {
  return texts.length > 0 ? texts.map((text, at) => <div key={at}>{text}</div>) : undefined;
}
