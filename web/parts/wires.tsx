import type { VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";

/** Joins the elements with these values of `data-node`. */
export interface Wire {
  readonly from: string;
  readonly to: string;
  readonly isFaint?: boolean;
}

/** How far from a box's left edge a wire leaves it downwards. */
const GUTTER = 16;

/** Lines behind the boxes of its parent. The styles place those, so one drawing suits any width. */
export function Wires({ wires }: { wires: readonly Wire[] }): VNode {
  const canvas = useRef<SVGSVGElement>(null);
  const [paths, setPaths] = useState<readonly string[]>([]);
  useLayoutEffect(() => {
    const parent = canvas.current?.parentElement;
    if (!parent) return undefined;
    const observer = new ResizeObserver(() => {
      const boxes = boxesIn(parent);
      setPaths(wires.map(({ from, to }) => pathBetween(boxes.get(from), boxes.get(to))));
    });
    observer.observe(parent);
    return () => observer.disconnect();
  }, [wires]);
  return (
    <svg ref={canvas} class="wires" aria-hidden="true">
      {paths.map((path, at) => (
        <path key={at} d={path} class={wires[at]?.isFaint ? "faint" : undefined} />
      ))}
    </svg>
  );
}

function boxesIn(parent: HTMLElement): Map<string | undefined, DOMRect> {
  const origin = parent.getBoundingClientRect();
  return new Map(
    Array.from(parent.querySelectorAll<HTMLElement>("[data-node]"), (node) => {
      const { x, y, width, height } = node.getBoundingClientRect();
      return [node.dataset.node, new DOMRect(x - origin.x, y - origin.y, width, height)];
    }),
  );
}

function pathBetween(from?: DOMRect, to?: DOMRect): string {
  if (!from || !to) return "";
  const [start, end] = [from.top + from.height / 2, to.top + to.height / 2];
  if (to.left >= from.right) {
    const middle = (from.right + to.left) / 2;
    return `M${from.right} ${start}C${middle} ${start} ${middle} ${end} ${to.left} ${end}`;
  }
  const x = from.left + GUTTER;
  return to.left > x ? `M${x} ${start}V${end - 8}q0 8 8 8H${to.left}` : `M${x} ${start}V${end}`;
}
