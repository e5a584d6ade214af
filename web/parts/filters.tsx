import type { VNode } from "preact";
import { useEffect, useMemo, useRef } from "preact/hooks";
import { figure, inOrder } from "../words.js";
import { Empty } from "./layout.js";
import { Icon } from "./icon.js";

interface Control<Value> {
  label: string;
  value: Value;
  onChange: (value: Value) => void;
}

/** The `/` key leads to it. */
export function Search({ label, value, onChange }: Control<string>): VNode {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    const onKey = (event: KeyboardEvent): void => {
      if (event.key !== "/" || event.target instanceof HTMLInputElement) return;
      event.preventDefault();
      input.current?.focus();
    };
    addEventListener("keydown", onKey);
    return () => removeEventListener("keydown", onKey);
  }, []);
  return (
    <label class="search">
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        aria-label={label}
        aria-keyshortcuts="/"
        placeholder={label}
        spellcheck={false}
        value={value}
        onInput={({ currentTarget }) => onChange(currentTarget.value)}
      />
    </label>
  );
}

/** One of the keys of `counts`, or "" for all of them. */
export function Choice(props: Control<string> & { counts: ReadonlyMap<string, number> }): VNode {
  const { label, value, counts, onChange } = props;
  const options = [...new Set([...counts.keys(), value])].filter(Boolean).sort(inOrder);
  return (
    <select
      aria-label={label}
      value={value}
      onChange={({ currentTarget }) => onChange(currentTarget.value)}
    >
      <option value="">Every {label.toLowerCase()}</option>
      {options.map((option) => (
        <option key={option} value={option}>
          {option} ({figure(counts.get(option) ?? 0)})
        </option>
      ))}
    </select>
  );
}

const folded = (text: string): string => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** The rows that have every word of the search somewhere, whatever the case or the accents. */
export function useMatches<Row>(
  rows: readonly Row[],
  search: string,
  textsOf: (row: Row) => readonly (string | null)[],
): readonly Row[] {
  const words = folded(search).split(/\s+/).filter(Boolean);
  const isSearching = words.length > 0;
  const texts = useMemo(
    () => (isSearching ? rows.map((row) => folded(textsOf(row).join(" "))) : []),
    [rows, isSearching, textsOf],
  );
  return rows.filter((_, at) => words.every((word) => texts[at]?.includes(word)));
}

export function NoMatch(): VNode {
  return (
    <Empty icon="search" title="Nothing matches">
      Try fewer words, or clear the filters above.
    </Empty>
  );
}
