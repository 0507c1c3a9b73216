// Rare calls, new instances and idle streams, on a database that is far away and billed.
import { HOUR } from "../../../lib/base/clock.ts";
import {
  idleStreams,
  roundTripsInTurn,
  roundTripsOfCalls,
  teamMonth,
} from "../../support/hosted_measures.ts";
import type { Bench } from "../bench.ts";
import { hostedCatalog } from "./hosted_catalog.ts";

const CREDENTIALS = { oauth: "an OAuth token", key: "an API key" };
const FREE_PLAN = { readUnits: 1_000_000, writeUnits: 500_000 };

async function roundTrips({ options, record }: Bench): Promise<void> {
  for (const era of options.eras) {
    for (const [credential, named] of Object.entries(CREDENTIALS)) {
      for (const [tool, trips] of Object.entries(await roundTripsOfCalls({ era, credential }))) {
        const title = `A ${tool.replace("_", ", ")} ${era} call with ${named}`;
        const more = tool === "free" ? 0 : 1;
        record(`${title}, after 20 s`, [trips.afterPause], "round trips", { atMost: 1 + more });
        record(`${title}, new instance`, [trips.onNewInstance], "round trips", {
          atMost: 3 + more,
        });
      }
      const title = `A free ${era} call with ${named}, after one at another instance`;
      const trips = Math.max(...await roundTripsInTurn({ era, credential }));
      record(title, [trips], "round trips", { atMost: 1 });
    }
  }
}

async function months({ options, record }: Bench): Promise<void> {
  for (const count of [20, 200]) {
    // In the first hour each backend session is closed, so that hour counts once.
    const { readUnits } = await idleStreams({ count, after: HOUR, ms: HOUR });
    record(`A month of ${count} idle legacy streams`, [readUnits], "read units", {
      atMost: 400_000,
    });
  }
  for (const people of [20, 500]) {
    for (const era of options.eras) {
      const hours = people === 20 ? 4 : 1;
      const used = await teamMonth({ people, hours, era, backendEra: era, credential: "oauth" });
      for (const [name, atMost] of Object.entries(FREE_PLAN)) {
        const unit = name.replace("Units", " units");
        const target = people === 20 ? { atMost } : undefined;
        record(`A month of ${people} people, ${era}`, [used[name]], unit, target);
      }
    }
  }
}

export async function hosted(bench: Bench): Promise<void> {
  await roundTrips(bench);
  await months(bench);
  await hostedCatalog(bench);
  bench.note(
    "The hosted figures are counts through createGateway on a simulated clock, with no kv.watch. " +
      "A month is scaled up from 1 to 4 hours. Round trips leave out the one at the start.",
  );
}
