// What the hosted benchmark reports and its tests assert.
import assert from "node:assert/strict";
import { DAY, HOUR, MINUTE, SECOND } from "../../lib/base/clock.ts";
import { startHosted, TOOLS } from "./hosted.ts";
import { connect } from "./mcp.ts";
import { expectJson, refresh } from "./oauth_client.ts";

const MONTH_MS = 30 * DAY;

/** By tool: the round trips of a call after a pause of 20 s, and of a new instance's first call. */
export async function roundTripsOfCalls({ era, credential, tools = Object.keys(TOOLS), ...setup }) {
  await using hosted = await startHosted(setup);
  const token = await hosted.credential(credential);
  const client = await hosted.connect(await hosted.addInstance(), { era, token });
  const trips: Record<string, { afterPause: number; onNewInstance: number }> = {};
  for (const tool of tools) {
    const call = (caller) => hosted.roundTrips(() => caller.call(`one_${tool}`));
    await hosted.pass(MINUTE);
    await client.call(`one_${tool}`);
    await hosted.pass(20 * SECOND);
    const afterPause = await call(client);
    await hosted.pass(SECOND);
    trips[tool] = { afterPause, onNewInstance: await call(client.at(await hosted.addInstance())) };
  }
  return trips;
}

/** The round trips of free calls 20 s apart that go to two instances in turn, for two minutes. */
export async function roundTripsInTurn({ era, credential }) {
  await using hosted = await startHosted();
  const token = await hosted.credential(credential);
  const first = await hosted.connect(await hosted.addInstance(), { era, token });
  const clients = [first, first.at(await hosted.addInstance())];
  await clients[1].call("one_free");
  await hosted.pass(2 * MINUTE - hosted.clock.now() % MINUTE);
  const trips: number[] = [];
  for (let turn = 0; turn < 6; turn++) {
    trips.push(await hosted.roundTrips(() => clients[turn % 2].call("one_free")));
    await hosted.pass(20 * SECOND);
  }
  return trips;
}

/** The units of a month, from those that `work` uses in `ms`. */
async function perMonth({ meter: { counts } }, ms: number, work: () => Promise<void>) {
  const before = structuredClone(counts);
  await work();
  const scaled = (name) => Math.round((counts[name] - before[name]) * MONTH_MS / ms);
  return { readUnits: scaled("readUnits"), writeUnits: scaled("writeUnits") };
}

/**
 * A month of idle streams on one instance, each of another person. The time until `after` counts
 * once, as do the streams' own requests. The `ms` that follow stand for the rest of the month.
 */
export async function idleStreams(
  { count, ms, after = MINUTE, era = "legacy", credential = "key", ...setup },
) {
  await using hosted = await startHosted(setup);
  await using streams = new AsyncDisposableStack();
  const instance = await hosted.addInstance();
  let ended = 0;
  for (let index = 0; index < count; index++) {
    const token = await hosted.credential(credential, `person${index}@example.com`);
    const stream = streams.use(await (await connect(instance, { era, token })).listen());
    stream.ended.then(() => ended++);
  }
  await hosted.pass(after);
  const once = { ...hosted.meter.counts };
  const rest = await perMonth(hosted, ms, () => hosted.pass(ms));
  assert.equal(ended, 0);
  const total = (name) => once[name] + Math.round(rest[name] * (1 - after / MONTH_MS));
  return { readUnits: total("readUnits"), writeUnits: total("writeUnits"), once };
}

async function renew(instance, tokens) {
  Object.assign(tokens, await expectJson(await refresh(instance, tokens), 200));
}

/**
 * A month of people who are connected around the clock, each making 100 calls a day, a fifth of
 * them mutating. The calls are evenly spaced and go to either of two instances. Each client
 * refreshes its token when it expires, and then opens its stream again.
 */
export async function teamMonth({ people, hours, era, credential, ...setup }) {
  const tools = { free: TOOLS.free, mutating: TOOLS.mutating };
  await using hosted = await startHosted({ tools, ...setup });
  await using streams = new AsyncDisposableStack();
  const emails = Array.from({ length: people }, (_, index) => `person${index}@example.com`);
  // The identity provider keeps real time, so people sign in before the clock leaves it.
  const signIns = [];
  if (credential === "oauth") {
    for (const email of emails) {
      signIns.push(await hosted.signIn(email));
    }
  }
  // Some work falls due by the hour or the day, so every run starts at 01:00 UTC.
  hosted.clock.advance(DAY - (hosted.clock.now() - HOUR) % DAY);
  const instances = [await hosted.addInstance()];
  // Real instances do not start, and so do not sweep, at the same instant.
  await hosted.pass(10 * SECOND);
  instances.push(await hosted.addInstance());
  const members = [];
  for (const [index, email] of emails.entries()) {
    const tokens = signIns[index];
    if (tokens) await renew(hosted.site, tokens);
    const token = tokens?.access_token ?? await hosted.credential("key", email);
    const home = instances[index % 2];
    const client = await hosted.connect(home, { era, token });
    await client.at(instances[1 - index % 2]).call("one_free");
    members.push({ client, tokens, home, stream: streams.use(await client.listen()) });
  }

  async function renewTokens() {
    const signedIn = members.filter(({ tokens }) => tokens);
    for (const { stream } of signedIn) await stream[Symbol.asyncDispose]();
    await hosted.pass(SECOND);
    for (const member of signedIn) {
      await renew(member.home, member.tokens);
      member.client.options.token = member.tokens.access_token;
      member.stream = streams.use(await member.client.listen());
    }
  }

  const callsPerHour = Math.ceil(people * 100 / 24);
  let calls = 0;
  async function passHour() {
    for (let index = 0; index < callsPerHour; index++, calls++) {
      const round = Math.floor(calls / people);
      const client = members[calls % people].client.at(instances[(calls + round) % 2]);
      await client.call((calls + round) % 5 === 0 ? "one_mutating" : "one_free");
      await hosted.pass((HOUR - SECOND) / callsPerHour);
    }
    await renewTokens();
  }

  await passHour();
  return await perMonth(hosted, hours * HOUR, async () => {
    for (let hour = 0; hour < hours; hour++) await passHour();
  });
}
