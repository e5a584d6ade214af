import type { Name } from "../dns/name.js";

/** In a DISCOVER, a `*` anywhere in the name stands for any one label (RFC 6804 §3.2). */
export function matcherFor(pattern: Name): (name: Name) => boolean {
  if (!hasWildcard(pattern)) return (name) => name.equals(pattern);
  const wanted = pattern.folded.labels;
  return (name) => {
    const { labels } = name.folded;
    return (
      labels.length === wanted.length &&
      wanted.every((label, at) => label === "*" || label === labels[at])
    );
  };
}

export function hasWildcard({ labels }: Name): boolean {
  return labels.includes("*");
}
