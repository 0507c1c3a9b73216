import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../support/child_process.ts";
import type { Rig } from "../rig.ts";

/** This miniflare still runs on Node 20. */
const PACKAGES = { "@cloudflare/workers-oauth-provider": "1.2.4", miniflare: "4.20260426.0" };
const FOLDER = join(ROOT, ".cache", "bench");

async function install(rig: Rig): Promise<void> {
  const manifest = JSON.stringify({ private: true, dependencies: PACKAGES });
  const installed = join(FOLDER, "installed.json");
  await Deno.mkdir(FOLDER, { recursive: true });
  for (const file of ["host.mjs", "worker.mjs"]) {
    await Deno.copyFile(new URL(file, import.meta.url), join(FOLDER, file));
  }
  if (existsSync(installed) && await Deno.readTextFile(installed) === manifest) return;
  console.error(`Installing miniflare and the Workers provider into ${FOLDER}`);
  await Deno.writeTextFile(join(FOLDER, "package.json"), manifest);
  const npm = rig.spawn("npm", ["install", "--ignore-scripts", "--no-audit", "--no-fund"], {
    cwd: FOLDER,
    env: Deno.env.toObject(),
  });
  if (!(await npm.status).success) throw new Error(`npm install failed:\n${npm.errors()}`);
  await Deno.writeTextFile(installed, manifest);
}

async function signIn(origin: string): Promise<string> {
  async function post(path: string, body: string | URLSearchParams) {
    const headers = typeof body === "string" ? { "content-type": "application/json" } : undefined;
    const response = await fetch(origin + path, { method: "POST", headers, body });
    if (!response.ok) throw new Error(`The Workers provider refused: ${await response.text()}`);
    return response.json();
  }

  const redirect = `${origin}/callback`;
  const registration = { redirect_uris: [redirect], token_endpoint_auth_method: "none" };
  const { client_id } = await post("/register", JSON.stringify(registration));
  const shared = { client_id, redirect_uri: redirect, resource: `${origin}/mcp` };
  const verifier = crypto.randomUUID().repeat(2);
  const query = new URLSearchParams({
    ...shared,
    response_type: "code",
    code_challenge: createHash("sha256").update(verifier).digest("base64url"),
    code_challenge_method: "S256",
  });
  const approval = await fetch(`${origin}/authorize?${query}`, { redirect: "manual" });
  const page = await approval.text();
  const code = URL.parse(approval.headers.get("location") ?? "")?.searchParams.get("code");
  if (!code) throw new Error(`The Workers provider gave no code: ${page}`);
  const grant = { ...shared, grant_type: "authorization_code", code, code_verifier: verifier };
  return (await post("/token", new URLSearchParams(grant))).access_token;
}

/** Starts `@cloudflare/workers-oauth-provider` in front of a bare relay, and gets a token of it. */
export async function startWorkersProvider(rig: Rig, backend: string) {
  await install(rig);
  const { port } = await rig.serve("node", ["host.mjs"], {
    cwd: FOLDER,
    env: { BACKEND: backend },
  });
  return { port, token: await signIn(`http://127.0.0.1:${port}`) };
}
