import { simulatedHome } from "../sim/home.js";

export const [CAST, TELLY] = ["_googlecast._tcp", "Telly._googlecast._tcp"];

export async function setUp(settings = "", seed = 1) {
  const home = await simulatedHome({ links: ["lan", "iot", "guest"], settings, seed });
  const [lan, iot, guest] = ["lan", "iot", "guest"].map(home.on);
  const quiet = () => [lan, iot, guest].forEach(({ link }) => (link.packets.length = 0));
  return { ...home, lan, iot, guest, quiet, phone: lan.browser() };
}
