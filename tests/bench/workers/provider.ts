import { createHash } from "node:crypto";
import { join } from "node:path";
import { installPackages } from "../packages.ts";
import type { Rig } from "../rig.ts";

/** This miniflare still runs on Node 20. */
const PACKAGES = { "@cloudflare/workers-oauth-provider": "1.2.4", miniflare: "4.20260426.0" };

async function install(rig: Rig): Promise<string> {
  const folder = await installPackages(rig, "bench", PACKAGES);
  for (const file of ["host.mjs", "worker.mjs"]) {
    await Deno.copyFile(new URL(file, import.meta.url), join(folder, file));
  }
  return folder;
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
  const cwd = await install(rig);
  const { port } = await rig.serve("node", ["host.mjs"], {
    cwd,
    env: { BACKEND: backend },
  });
  return { port, token: await signIn(`http://127.0.0.1:${port}`) };
}
