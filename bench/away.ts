/** Handovers and throughput between Hearth's own ends, beside strongSwan's. */
import assert from "node:assert/strict";
import { Charon } from "../test/lab/strongswan.js";
import { awaySettings, connected, GATEWAY, NAS, swanctlWith, Trip } from "../test/lab/trip.js";
import { cpuNanoseconds, residentMegabytes } from "./measure.js";
import { format, percentile, report } from "./report.js";

const HANDOVERS = 10;
const TRANSFERS = 3;
const TRANSFER_SECONDS = 3;

/** A client and its gateway. */
interface Ends {
  readonly pids: number[];
  stop(): Promise<unknown>;
}

const PAIRS = { Hearth: startHearth, strongSwan: startStrongSwan };

export async function measureAway() {
  const trip = await Trip.build();
  try {
    // strongSwan does not loosen it by itself.
    await trip.laptop.sh("echo 0 > /proc/sys/net/ipv4/conf/all/rp_filter");
    await measureThroughput(trip);
    await measureHardHandovers(trip);
    await measureSoftHandovers(trip);
  } finally {
    await trip.lab.close();
  }
}

async function startHearth(trip: Trip) {
  const { daemon } = await trip.house.startHearth({ settings: awaySettings() });
  const client = await connected(trip.dial());
  return {
    client,
    pids: [client.pid, daemon.pid],
    stop: () => client.stop().then(() => daemon.stop()),
  };
}

async function startStrongSwan(trip: Trip): Promise<Ends> {
  const gateway = await trip.startSwanGateway();
  const connection = `remote_addrs = ${GATEWAY}\nvips = 0.0.0.0\nproposals = aes256gcm16-prfsha256-x25519`;
  const child = "remote_ts = 192.168.10.0/24\nesp_proposals = aes256gcm16-x25519";
  const client = await Charon.start(
    trip.laptop,
    swanctlWith(connection, child, ["laptop", "home.example"]),
  );
  assert.equal((await client.initiate()).code, 0, client.log);
  return {
    pids: [client.daemon.pid, gateway.daemon.pid],
    stop: () => client.stop().then(() => gateway.stop()),
  };
}

/** Each round has fresh ends, and the pairs take turns. */
async function inTurns<Sample>(
  trip: Trip,
  rounds: number,
  measure: (ends: Ends) => Promise<Sample>,
) {
  const samples: Record<string, Sample[]> = { Hearth: [], strongSwan: [] };
  for (let round = 0; round < rounds; round++) {
    for (const [name, start] of Object.entries(PAIRS)) {
      await trip.reset();
      const ends = await start(trip);
      samples[name].push(await measure(ends));
      await ends.stop();
    }
  }
  return (pick: (sample: Sample) => number) =>
    Object.fromEntries(Object.entries(samples).map(([name, each]) => [name, each.map(pick)]));
}

async function measureThroughput(trip: Trip) {
  await trip.nas.start(["iperf3", "--server", "--forceflush"]).prints(/listening/);
  const transfer = async (seconds: number, ...flags: string[]) =>
    JSON.parse(await trip.laptop.sh(`iperf3 -J -c ${NAS} -t ${seconds} ${flags.join(" ")}`)).end
      .sum_received;
  const figures = await inTurns(trip, TRANSFERS, async ({ pids }) => {
    await transfer(1, "--bidir");
    const cpu = () => pids.map(cpuNanoseconds).reduce((sum, each) => sum + each);
    const before = cpu();
    const [up, down] = [await transfer(TRANSFER_SECONDS), await transfer(TRANSFER_SECONDS, "-R")];
    return {
      "To the home, Mbit/s": up.bits_per_second / 1e6,
      "From the home, Mbit/s": down.bits_per_second / 1e6,
      "CPU of both ends, seconds a gigabyte": (cpu() - before) / (up.bytes + down.bytes),
      "The client's peak, resident MB": residentMegabytes(pids[0], "VmHWM"),
    };
  });
  console.log("\nOne TCP stream");
  for (const title of [
    "To the home, Mbit/s",
    "From the home, Mbit/s",
    "CPU of both ends, seconds a gigabyte",
    "The client's peak, resident MB",
  ]) {
    const [ours, theirs] = Object.values(figures((sample) => sample[title])).map((each) =>
      percentile(each, 0.5),
    );
    console.log(
      `  ${title.padEnd(40)}Hearth ${format(ours)}, strongSwan ${format(theirs)}, ratio ${format(ours / theirs)}`,
    );
  }
}

async function measureHardHandovers(trip: Trip) {
  const figures = await inTurns(trip, HANDOVERS, async () => {
    const flow = await trip.flow("udp", NAS);
    assert.deepEqual(await trip.carriersOf(flow), ["wlan0"]);
    await trip.leave("wlan0");
    assert.deepEqual(await trip.carriersOf(flow), ["wwan0"]);
    return flow.finish();
  });
  report(
    "The longest silence around a hard handover",
    "ms",
    264,
    figures(({ stallMs }) => stallMs),
  );
  for (const [name, lost] of Object.entries(figures(({ lost }) => lost)))
    console.log(`  ${name} lost ${lost.join(", ")} packets, at 1,000 a second`);
}

async function measureSoftHandovers(trip: Trip) {
  const total = { sent: 0, lost: 0 };
  await trip.reset();
  const ends = await startHearth(trip);
  for (let round = 1; round <= HANDOVERS; round++) {
    await trip.leave("wlan0");
    await ends.client.prints(new RegExp(`(Moved to wwan0[^]*?){${round}}`));
    const flow = await trip.flow("udp", NAS);
    await trip.join("wlan0");
    await ends.client.prints(new RegExp(`(softly to wlan0[^]*?){${round}}`));
    // Until T1 and T2 are both over.
    await flow.goesOn(25);
    assert.deepEqual(await trip.carriersOf(flow), ["wlan0"]);
    const { sent, lost } = await flow.finish();
    [total.sent, total.lost] = [total.sent + sent, total.lost + lost];
  }
  await ends.stop();
  console.log(
    `\n${HANDOVERS} soft handovers lost ${total.lost} of ${total.sent} packets, at 1,000 a second`,
  );
}
