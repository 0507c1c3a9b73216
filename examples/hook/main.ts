// A guardrail hook to copy. It denies pushes to `main`, turns forced pushes into plain ones, and
// withholds results that try to give the model orders. See docs/how-to/add-guardrails.md.
//
//   GUARDRAIL_WEBHOOK_SECRET=whsec_… deno run --allow-net --allow-env examples/hook/main.ts
import { Webhook } from "standardwebhooks";

interface Message {
  readonly type: "guardrail.arguments" | "guardrail.results";
  readonly data: {
    readonly user: { readonly email?: string; readonly groups?: string[] };
    readonly payload: { readonly arguments?: Record<string, unknown> };
  };
}

type Answer =
  | { decision: "allow" }
  | { decision: "deny"; reason?: string }
  | { decision: "rewrite"; payload: object };

function decide({ type, data: { user, payload } }: Message): Answer {
  if (type === "guardrail.results") {
    // Call your classifier here. One phrase stops no real attacker.
    const givesOrders = /ignore (all )?previous instructions/i.test(JSON.stringify(payload));
    return { decision: givesOrders ? "deny" : "allow" };
  }
  const given = payload.arguments ?? {};
  if (given.branch === "main" && !user.groups?.includes("release")) {
    return { decision: "deny", reason: "Push to another branch, and open a pull request" };
  }
  if (given.force) {
    return { decision: "rewrite", payload: { ...payload, arguments: { ...given, force: false } } };
  }
  return { decision: "allow" };
}

export function createHookHandler(secret: string): (request: Request) => Promise<Response> {
  const webhook = new Webhook(secret);
  return async (request) => {
    let message: Message;
    try {
      message = webhook.verify(
        await request.text(),
        Object.fromEntries(request.headers),
      ) as Message;
    } catch {
      return new Response("The signature is wrong, or too old", { status: 401 });
    }
    return Response.json(decide(message));
  };
}

if (import.meta.main) {
  const secret = Deno.env.get("GUARDRAIL_WEBHOOK_SECRET");
  if (!secret) throw new Error("Set GUARDRAIL_WEBHOOK_SECRET to the hook's secret");
  Deno.serve({ hostname: "127.0.0.1", port: 8787 }, createHookHandler(secret));
}
