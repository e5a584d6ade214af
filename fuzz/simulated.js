// The tests' simulation is not typed strictly. simulated.d.ts gives the part that targets use.
export { simulatedRouters } from "../test/sim/routers.ts";
