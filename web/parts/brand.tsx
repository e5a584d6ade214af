import type { VNode } from "preact";
import mark from "../hearth.svg";

export function Brand(): VNode {
  return (
    <div class="brand">
      <img src={mark} alt="" width={28} height={28} /> Hearth
    </div>
  );
}
