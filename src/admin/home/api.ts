/** All that is under /api/v1. Programs rely on it: add, but do not rename. */
import * as z from "zod";
import { Name } from "../../dns/name.js";
import { explain } from "../../home/explain.js";
import type { Home } from "../../home/home.js";
import { statusOf } from "../../home/status.js";
import { giveVerdict, rollOf } from "../../trust/roll.js";
import type { History } from "../history.js";
import { type Operation, operation } from "../operation.js";
import * as activity from "../schemas/activity.js";
import { explainRequestSchema, explanationSchema } from "../schemas/explanation.js";
import * as names from "../schemas/names.js";
import * as overview from "../schemas/overview.js";
import { adjustmentsOf, undo } from "./adjustments.js";
import { Audit } from "./audit.js";
import { conflictsOf } from "./conflicts.js";
import { changeDevice, publish, publishDevice } from "./device-changes.js";
import { devicesOf } from "./devices.js";
import { Lookout } from "./lookout.js";
import { keepQueries, recentQueriesOf } from "./queries.js";
import { registrationsOf, release } from "./registrations.js";
import { servicesOf } from "./services.js";
import { grant, visibilityOf } from "./visibility.js";

export function homeApi(home: Home, history: History, version: string): Operation[] {
  const lookout = new Lookout(home);
  return [
    ...aboutRouters(home, version),
    ...aboutNames(home, lookout),
    ...forChanges(home),
    ...aboutActivity(home, history, lookout),
  ];
}

function aboutRouters(home: Home, version: string): Operation[] {
  return [
    operation({
      method: "get",
      path: "/status",
      summary: "Routers, links, upstreams and blocklists",
      gives: overview.overviewSchema,
      run: () => ({ ...statusOf(home), version }),
    }),
    operation({
      method: "get",
      path: "/trust",
      summary: "Which routers are trusted, and which are waiting",
      gives: overview.trustSchema,
      run: () => rollOf(home.trust),
    }),
    operation({
      method: "put",
      path: "/trust/{fingerprint}",
      summary: "Approve, revoke or forget a router",
      takes: overview.rulingSchema,
      gives: overview.standingSchema,
      run: ({ ruling }, fingerprint) => giveVerdict(home.trust, ruling, fingerprint),
    }),
  ];
}

function aboutNames(home: Home, lookout: Lookout): Operation[] {
  return [
    operation({
      method: "get",
      path: "/devices",
      summary: "Who is here",
      gives: z.array(names.deviceSchema),
      run: () => lookout.surveyed(devicesOf),
    }),
    operation({
      method: "get",
      path: "/services",
      summary: "What is offered",
      gives: z.array(names.serviceSchema),
      run: () => lookout.surveyed(servicesOf),
    }),
    operation({
      method: "get",
      path: "/records",
      summary: "The records that are known at some names, and who sees each",
      takes: z.strictObject({ name: z.union([z.string(), z.array(z.string()).max(64)]) }),
      gives: z.array(names.recordSchema),
      run({ name }) {
        const audit = new Audit(home);
        return [name].flat().flatMap((each) => audit.recordsAt(Name.parse(each)));
      },
    }),
    operation({
      method: "get",
      path: "/explain",
      summary: "How a query is routed, and why it is or is not answered",
      takes: explainRequestSchema,
      gives: explanationSchema,
      run: (request) => explain(home, request),
    }),
    operation({
      method: "get",
      path: "/conflicts",
      summary: "Names that more than one device wants",
      gives: z.array(names.conflictSchema),
      run: () => lookout.surveyed(conflictsOf),
    }),
    operation({
      method: "get",
      path: "/registrations",
      summary: "The names that SRP keys hold",
      gives: z.array(names.registrationSchema),
      run: () => registrationsOf(home),
    }),
    operation({
      method: "get",
      path: "/visibility",
      summary: "Which link sees what",
      gives: names.visibilitySchema,
      run: () => visibilityOf(home),
    }),
  ];
}

function forChanges(home: Home): Operation[] {
  return [
    operation({
      method: "patch",
      path: "/devices/{id}",
      summary: "Name a device, or reserve its address",
      takes: names.deviceChangeSchema,
      run: (change, id) => home.adjust(() => changeDevice(home, id, change)),
    }),
    operation({
      method: "put",
      path: "/published/{host}",
      summary: "Give a host a public name",
      run: (_, host) => home.adjust(() => publishDevice(home, host)),
    }),
    operation({
      method: "delete",
      path: "/published/{host}",
      summary: "Take a host's public name away",
      run: (_, host) => home.adjust(() => publish(home, host, false)),
    }),
    operation({
      method: "delete",
      path: "/registrations/{name}",
      summary: "Release a name from its SRP key, and a host's services with it",
      run: (_, name) => release(home, name),
    }),
    operation({
      method: "put",
      path: "/visibility/{link}",
      summary: "Say what a link sees",
      takes: names.grantsSchema,
      run: ({ sees }, link) => home.adjust(() => grant(home, link, sees)),
    }),
    operation({
      method: "delete",
      path: "/visibility/{link}",
      summary: "Have a link see what the settings say",
      run: (_, link) => home.adjust(() => grant(home, link)),
    }),
    operation({
      method: "get",
      path: "/adjustments",
      summary: "What has been changed through this API",
      gives: z.array(names.adjustmentSchema),
      run: () => adjustmentsOf(home),
    }),
    operation({
      method: "delete",
      path: "/adjustments/{id}",
      summary: "Undo such a change",
      run: (_, id) => home.adjust(() => undo(home, id)),
    }),
  ];
}

function aboutActivity(home: Home, history: History, lookout: Lookout): Operation[] {
  return [
    operation({
      method: "get",
      path: "/statistics",
      summary: "Queries, the cache, waits and DNSSEC results over time",
      takes: activity.spanSchema,
      gives: activity.statisticsSchema,
      run: ({ span }) => history.over(span),
    }),
    operation({
      method: "get",
      path: "/queries",
      summary: "The most recent queries",
      gives: activity.recentQueriesSchema,
      run: () => recentQueriesOf(home),
    }),
    operation({
      method: "put",
      path: "/queries",
      summary: "Keep a list of recent queries, or forget it and keep none",
      takes: activity.keepingSchema,
      run: ({ isKept }) => home.adjust(() => keepQueries(home, isKept)),
    }),
    operation({
      method: "get",
      path: "/events",
      summary: "Says what to fetch again",
      gives: activity.eventSchema,
      isStream: true,
      run: () => lookout.events(),
    }),
  ];
}
