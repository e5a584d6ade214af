import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { figure } from "../words.js";
import { Emblem, type IconName } from "./icon.js";

export interface Column<Row> {
  readonly title: string;
  readonly cell: (row: Row) => ComponentChildren;
  /** An extra is left out on a phone, and a luxury on a small laptop too. An end is set right. */
  readonly kind?: "extra" | "luxury" | "end";
}

interface TableProps<Row> {
  label: string;
  columns: readonly Column<Row>[];
  rows: readonly Row[];
  keyOf: (row: Row, index: number) => string;
  /** Only so many are drawn until more are asked for, which keeps thousands quick. */
  step?: number;
}

export function Table<Row>({ label, columns, rows, keyOf, step = 50 }: TableProps<Row>): VNode {
  const [limit, setLimit] = useState(step);
  return (
    <>
      <table class="list" aria-label={label}>
        <thead>
          <tr>
            {columns.map(({ title, kind }) => (
              <th key={title} scope="col" class={kind}>
                {title}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.slice(0, limit).map((row, index) => (
            <tr key={keyOf(row, index)}>
              {columns.map(({ title, cell, kind }) => (
                <td key={title} class={kind}>
                  {cell(row)}
                </td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {rows.length > limit && (
        <footer class="more">
          <span>
            {figure(limit)} of {figure(rows.length)}
          </span>
          <button onClick={() => setLimit(limit * 2)}>Show more</button>
        </footer>
      )}
    </>
  );
}

interface SubjectProps {
  name: string;
  detail?: ComponentChildren;
  icon?: IconName;
  /** Makes the whole row a button. */
  onOpen?: () => void;
}

/** What a row is about. */
export function Subject({ name, detail, icon, onOpen }: SubjectProps): VNode {
  return (
    <div class="subject">
      {icon && <Emblem name={icon} />}
      <div>
        {onOpen ? (
          <button class="opener" aria-haspopup="dialog" onClick={onOpen}>
            {name}
          </button>
        ) : (
          <strong>{name}</strong>
        )}
        {detail && <small>{detail}</small>}
      </div>
    </div>
  );
}

/** The row whose details are open. If it leaves the list, they stay, with whatever has been typed. */
export function useOpened<Row extends { id: string }>(
  rows: readonly Row[],
): { opened?: Row; isGone: boolean; open: (row?: Row) => void } {
  const [chosen, open] = useState<Row>();
  const current = chosen && rows.find(({ id }) => id === chosen.id);
  return { opened: current ?? chosen, isGone: !current, open };
}
