import type { RiskProposal } from "../../backends/catalog/risk_proposal.ts";
import { RISKS } from "../../base/config/mod.ts";
import { pluralize } from "../doctor/finding.ts";
import { excerpt } from "./config_text.ts";
import type { ProbedBackend } from "./probe_draft.ts";
import { oneOf, type Questions } from "./questions.ts";

/** Confirms the risks of all backends with one answer. With nobody to ask, none is confirmed. */
export async function askRisks(
  questions: Questions,
  backends: readonly ProbedBackend[],
  { acceptsAll }: { acceptsAll: boolean },
): Promise<ProbedBackend[]> {
  const choice = acceptsAll ? "all" : await askChoice(questions, backends);
  const decided: ProbedBackend[] = [];
  for (const backend of backends) {
    const proposals: RiskProposal[] = [];
    for (const proposal of backend.proposals ?? []) {
      if (isHidden(backend, proposal.tool)) {
        proposals.push(proposal);
        continue;
      }
      const isConfirmed = choice === "all" ||
        (choice === "read-only" && proposal.risk === "READ_ONLY");
      proposals.push(
        choice === "each"
          ? await askOne(questions, backend.name, proposal)
          : { ...proposal, isConfirmed },
      );
    }
    decided.push({ ...backend, proposals: backend.proposals && proposals });
  }
  return decided;
}

/** A tool that the client's file switched off stays off. */
function isHidden({ includeTools, excludeTools }: ProbedBackend, tool: string): boolean {
  return excludeTools?.includes(tool) || includeTools?.includes(tool) === false;
}

async function askChoice(
  questions: Questions,
  backends: readonly ProbedBackend[],
): Promise<string> {
  const shown = backends.map((backend) => ({
    name: backend.name,
    proposals: backend.proposals?.filter(({ tool }) => !isHidden(backend, tool)) ?? [],
  }));
  const count = shown.flatMap(({ proposals }) => proposals).length;
  if (count === 0 || !questions.canAsk) return "none";
  questions.explain("", "What the backends claim. A tool with no hints counts as DESTRUCTIVE.");
  for (const { name, proposals } of shown) {
    if (proposals.length > 0) questions.explain(`  ${name}`);
    for (const risk of RISKS) {
      const tools = proposals.filter((one) => one.risk === risk).map(({ tool }) => tool);
      if (tools.length === 0) continue;
      const names = excerpt(tools.join(", "), 400);
      questions.explain(`    ${risk.padEnd(17)} ${String(tools.length).padStart(3)}  ${names}`);
    }
  }
  const tools = pluralize(count, "tool");
  return await questions.ask(
    `Offer them (${tools}) with these risks? all, read-only, each or none [all]:`,
    oneOf(["all", "read-only", "each", "none"]),
  ) ?? "all";
}

async function askOne(
  questions: Questions,
  backend: string,
  proposal: RiskProposal,
): Promise<RiskProposal> {
  const tool = `${backend}.${excerpt(proposal.tool, 64)}`;
  if (proposal.description) questions.explain(`  ${excerpt(proposal.description, 96)}`);
  const answer = await questions.ask(
    `  ${tool}: read, local, external, destructive or skip [${proposal.risk}]:`,
    oneOf([...RISKS.map((risk) => risk.toLowerCase()), "skip"]),
  );
  const risk = RISKS.find((one) => one.toLowerCase() === answer) ?? proposal.risk;
  return { ...proposal, risk, isConfirmed: answer !== "skip" };
}
