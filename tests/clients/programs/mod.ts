import { CLAUDE_CODE } from "./claude_code.ts";
import { CODEX } from "./codex.ts";
import { GEMINI_CLI } from "./gemini.ts";
import { INSPECTOR } from "./inspector.ts";
import { MCP_REMOTE } from "./mcp_remote.ts";
import { MCPORTER } from "./mcporter.ts";
import { OPENCODE } from "./opencode.ts";

export const CLIENTS = [CLAUDE_CODE, CODEX, GEMINI_CLI, OPENCODE, INSPECTOR, MCPORTER, MCP_REMOTE];
