import { setTimeout as sleep } from "node:timers/promises";
import { signedInBrowser } from "../support/signed_in.ts";
import { call, openSession, ping, raceApproval } from "./call_traffic.ts";
import { isExercised } from "./checker.ts";
import { BACKENDS, ENTRY_POINTS, INSTANCES } from "./history.ts";
import * as oauth from "./oauth_traffic.ts";
import { seeded } from "./random.ts";
import { storm } from "./storm.ts";
import { ClusterHttp } from "./cluster_http.ts";
import type { World } from "./world.ts";

const CLIENTS_A_PERSON = 4;
const PRESS_MS = 500;
/** How much longer a storm may last, on a machine too slow to have tried everything. */
const OVERTIME_MS = 30_000;
/** Long enough for operations to be given up, and for the circuit breakers to open. */
const OUTAGE_MS = 7000;
/** How long service may take to come back after the last fault. */
const RECOVERY_MS = 10_000;
/** Past a crashed instance's hold on a grant, and past every cache of tokens. */
const JUMP_MS = 65_000;

/** Signs everybody in, lets the storm blow under traffic, and then looks at what is left. */
export async function play(world: World) {
  const { history, cluster, seed } = world;
  const http = new ClusterHttp(world, seeded(seed, "calm"));
  const grants: oauth.Grant[] = [];
  const revoked: oauth.Grant[] = [];
  const people = await Promise.all(
    Object.keys(history.terms.perMinute).map(async (person) => {
      const grant = await oauth.signIn(http, person);
      if (!grant) throw new Error(`${person} cannot sign in before any fault:\n${cluster.log}`);
      await openSession(http, grant);
      grants.push(grant);
      return { person, grant, browser: await signedInBrowser(http.sites, person) };
    }),
  );

  async function keepBusy({ person, grant, browser }: typeof people[number], index: number) {
    const random = seeded(seed, person, index);
    const http = new ClusterHttp(world, random);
    const any = () => random.pick(grants.filter((one) => one.person === person));
    const everywhere = (tool) => http.race((instance) => call(http, any(), tool, { instance }));
    const actions = [
      () => everywhere("read"),
      () => everywhere("write"),
      () => everywhere("pay"),
      () => call(http, any(), "write"),
      () => openSession(http, any()),
      () => raceApproval(http, grant, browser),
      () => oauth.raceCode(http, person),
      () => oauth.raceAssertion(http),
      () => oauth.raceIdJag(http, person),
      () => oauth.refresh(http, any()),
      (chosen = any()) => http.race((instance) => oauth.refresh(http, chosen, instance)),
      async () => {
        const made = await oauth.signIn(http, person);
        if (made) grants.push(made);
      },
      async () => {
        const made = await oauth.signIn(http, person);
        if (!made) return;
        // Every instance remembers the token, and a refresh races the revocation.
        await Promise.all(INSTANCES.map((instance) => ping(http, made, { instance })));
        revoked.push({ ...made });
        const kind = random.pick(["access", "refresh"] as const);
        await Promise.all([oauth.revoke(http, made, kind), oauth.refresh(http, made)]);
        (kind === "access" ? grants : revoked).push(made);
      },
      () => revoked.length > 0 && ping(http, random.pick(revoked)),
      async () => {
        const { sessionId } = random.pick(people.filter((one) => one.person !== person)).grant;
        history.intrusions.push((await ping(http, grant, { sessionId })).exchange);
      },
    ];
    for (const act of random.deal(actions)) {
      if (isOver()) return;
      await act();
      await sleep(random.between(20, 200));
    }
  }

  /** Calls at a steady pace, so that a limit is reached however slow the other clients are. */
  async function press({ grant }: typeof people[number], tool: "read" | "pay") {
    const http = new ClusterHttp(world, seeded(seed, "press", tool));
    const calls = [];
    for (; !isOver(); await sleep(PRESS_MS)) {
      calls.push(...INSTANCES.map((instance) => call(http, grant, tool, { instance })));
    }
    await Promise.all(calls);
  }

  world.phase = "storm";
  const stormEnds = Date.now() + world.seconds * 1000;
  let hasEnded = false;
  const isOver = () =>
    hasEnded ||= Date.now() >= stormEnds &&
      (isExercised(history) || Date.now() >= stormEnds + OVERTIME_MS);
  await Promise.all([
    storm(world, isOver),
    world.configChanges.during(world, people[0].grant, isOver),
    press(people[1], "pay"),
    press(people.at(-1)!, "read"),
    ...people.flatMap((one) =>
      Array.from({ length: CLIENTS_A_PERSON }, (_, n) => keepBusy(one, n))
    ),
  ]);

  if (world.kv === "connect") {
    world.database.state = "down";
    const calls = [];
    for (const ends = Date.now() + OUTAGE_MS; Date.now() < ends; await sleep(PRESS_MS / 2)) {
      calls.push(
        ...INSTANCES.map((instance) => call(http, people[0].grant, "write", { instance })),
      );
    }
    world.database.state = "up";
    await Promise.all(calls);
  }

  world.phase = "calm";
  const deadline = Date.now() + RECOVERY_MS;
  await Promise.all(INSTANCES.flatMap((instance) =>
    BACKENDS.map(async (backend) => {
      for (const entryPoint of ENTRY_POINTS) {
        const attempt = () =>
          call(http, people[0].grant, "write", { instance, backend, entryPoint });
        while ((await attempt()).outcome !== "success" && Date.now() < deadline) await sleep(250);
      }
    })
  ));

  await world.configChanges.afterwards(world, people[0].grant);

  await cluster.order({ ahead: world.ahead = JUMP_MS });
  world.phase = "later";
  const left = [...grants, ...revoked];
  await Promise.all(INSTANCES.map(async (instance) => {
    for (let grant; (grant = left.pop());) {
      await ping(http, grant, { instance });
      // The first may only repeat a rotation whose answer was lost. The second uses its successor.
      if (await oauth.refresh(http, grant, instance) === "unknown") continue;
      await oauth.refresh(http, grant, instance);
    }
  }));
}
