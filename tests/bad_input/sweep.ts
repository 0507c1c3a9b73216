import assert from "node:assert/strict";
import * as fc from "fast-check";
import { mutate, mutation } from "./mutation.ts";
import { encoded, forAll, json } from "./values.ts";
import { ORIGIN } from "./world.ts";

/** Every parameter that the routes' source reads by name, so that a new one is tried by itself. */
async function parameterNames(folder: URL): Promise<string[]> {
  const names = [];
  for await (const { name, isDirectory } of Deno.readDir(folder)) {
    if (isDirectory) names.push(...await parameterNames(new URL(`${name}/`, folder)));
    else {
      const source = await Deno.readTextFile(new URL(name, folder));
      names.push(
        ...source.match(/(?<=(optional|required|query|get|has)\("| name=")\w+(?=")/g) ?? [],
      );
    }
  }
  return [...new Set(names)].sort();
}

/** Sends noise to every row of the route table, from outside its guard and from within. */
export async function sweepRoutes({ gateway, send, session, key, watch }) {
  const names = await parameterNames(new URL("../../routes/", import.meta.url));
  assert.ok(names.includes("token") && names.length > 20);
  // Mostly one value for all names: a route reads few of them, and each of those is then reached.
  const pairs = fc.tuple(encoded, fc.subarray(names, { minLength: names.length >> 1 }), encoded)
    .map(([value, chosen, odd]) =>
      chosen.filter((name) => name !== "csrf").slice(0, 60_000 / (value.length + 30) | 0)
        .map((name, at) => `${name}=${at % 5 ? value : odd.slice(0, 60)}`).join("&")
    );
  const noise = fc.record({ segment: encoded, pairs, json, mutation, mutates: fc.boolean() });
  let admin = await session();

  for (const { method, paths, kind, needs } of await gateway.routes()) {
    for (const path of paths) {
      const draftOf = ({ segment, pairs, json }, credentials, csrf = "") => {
        const url = `${ORIGIN}${path.replace(/:\w+(\{.*?\})?/g, segment || "x")}`;
        if (method !== "POST") return { method, url: `${url}?${pairs}`, headers: credentials };
        const isJson = kind === "api" && !/token|revoke/.test(path);
        const type = isJson ? "application/json" : "application/x-www-form-urlencoded";
        const body = isJson ? json : `csrf=${csrf}&${pairs}`;
        return { method, url, headers: { ...credentials, "content-type": type }, body };
      };
      const statuses = [];
      await forAll(`${method} ${path}`, 2, noise, async (one) => {
        const inside = { authorization: `Bearer ${key}`, cookie: admin.cookie };
        const draft = draftOf(one, inside, admin.csrf);
        const { status, headers } = await send(draft);
        statuses.push(headers.get("location")?.includes("/login?") ? 401 : status);
        await send(mutate(draft, one.mutation));
        await send(mutate(draftOf(one, {}), one.mutation));
        // The local listener's paths are among these.
        const bare = draftOf(one, {});
        await send(one.mutates ? mutate(bare, one.mutation) : bare, gateway.local.fetch);
        if (method === "GET") await send({ ...draft, method: one.mutates ? "HEAD" : "OPTIONS" });
        if (path === "/logout" && method === "POST") admin = await session();
      });
      if (needs?.startsWith("admin") || needs === "signed in" || /^\/(mcp|api)/.test(path)) {
        const isPast = statuses.some((status) => status !== 401 && status !== 403);
        if (!isPast) watch.fault(`Nothing got past the guard of ${method} ${path}: ${statuses}`);
      }
    }
  }
}
