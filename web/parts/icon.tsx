import type { VNode } from "preact";

const ring = (x: number, y: number, r: number): string =>
  `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;

const box = (x: number, y: number, width: number, height: number): string =>
  `M${x + 2} ${y}h${width - 4}q2 0 2 2v${height - 4}q0 2-2 2h${4 - width}q-2 0-2-2v${4 - height}q0-2 2-2`;

/** Strokes on a square of 24. */
const STROKES = {
  home: "M4 10.5 12 4l8 6.5V20h-5.5v-6h-5v6H4z",
  device: `${box(5, 5, 14, 11)}M2.5 19.5h19`,
  service:
    box(4, 4, 6.5, 6.5) + box(13.5, 4, 6.5, 6.5) + box(4, 13.5, 6.5, 6.5) + ring(17, 17, 3.3),
  eye: `M2.5 12Q6 5.5 12 5.5t9.5 6.5Q18 18.5 12 18.5T2.5 12${ring(12, 12, 2.8)}`,
  question: `${ring(12, 12, 8.5)}M9.5 9.8a2.5 2.5 0 1 1 3.8 2.1q-1.3.7-1.3 1.8M12 16.6h.01`,
  pulse: "M3 12h4l3-7 4 14 3-7h4",
  tag: "M4 4h7.5l9 9-7.5 7.5-9-9zM8.5 8.5h.01",
  router: `${box(3, 13, 18, 7)}M7 16.5h.01M10.5 16.5h.01M7 13 5.5 5M17 13l1.5-8`,
  undo: "M8 5 4 9l4 4M4 9h10.5a5 5 0 0 1 0 10H9",
  globe: `${ring(12, 12, 8.5)}M3.5 12h17M12 3.5q-7 8.5 0 17 7-8.5 0-17`,
  link: "M3 9.5q9-8 18 0M6.5 13q5.5-4.8 11 0M9.8 16.3q2.2-1.8 4.4 0M12 19.5h.01",
  printer: "M7 9V4h10v5M7 17H4V9h16v8h-3M7 14h10v6H7z",
  speaker: `${box(6, 3, 12, 18)}${ring(12, 14.5, 3)}M12 7.5h.01`,
  screen: `${box(3, 5, 18, 12)}M8 20.5h8`,
  bulb: "M9 17c0-3-3-3.5-3-7.5a6 6 0 0 1 12 0c0 4-3 4.5-3 7.5zM10 20.5h4",
  folder: "M3.5 5.5h6l2 2.5h9v11h-17z",
  terminal: `${box(3, 4.5, 18, 15)}M7 9.5l3 2.5-3 2.5M13 15h4`,
  shield: "M12 3.5 19.5 6v6q0 6-7.5 8.5Q4.5 18 4.5 12V6z",
  search: `${ring(10.5, 10.5, 6.5)}M15.5 15.5 20 20`,
  check: "M5 12.5l4.5 4.5L19 7.5",
  some: "M4 6h16l-6 7v6l-4-2v-4z",
  none: "M7 12h10",
  warning: "M12 4 21.5 20h-19zM12 10v4.5M12 17.3h.01",
  close: "M6 6l12 12M18 6 6 18",
  menu: "M4 7h16M4 12h16M4 17h16",
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
};

export type IconName = keyof typeof STROKES;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
      <path d={STROKES[name]} />
    </svg>
  );
}

/** An icon on a tile, to lead a row or a card. */
export function Emblem({ name }: { name: IconName }): VNode {
  return (
    <span class="emblem">
      <Icon name={name} />
    </span>
  );
}

const FAMILIES: readonly (readonly [RegExp, IconName])[] = [
  [/^_(ipps?|printer|pdl-datastream|uscans?|scanner)\./, "printer"],
  [/^_(raop|sonos|spotify-connect|daap|snapcast)\./, "speaker"],
  [/^_(airplay|googlecast|androidtvremote2?|amzn-wplay|rtsp)\./, "screen"],
  [/^_(hap|hue|matter[cd]?|esphomelib|home-assistant|shelly|wled|meshcop|mqtt)\./, "bulb"],
  [/^_(smb|afpovertcp|nfs|adisk|s?ftp(-ssh)?|webdavs?)\./, "folder"],
  [/^_(ssh|rfb|rdp|telnet)\./, "terminal"],
  [/^_https?\./, "globe"],
];

export function iconOfService(type: string): IconName {
  return FAMILIES.find(([pattern]) => pattern.test(type))?.[1] ?? "service";
}
