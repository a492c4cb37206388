import { z } from "zod";

export const Status = z.enum(["open", "in_progress", "resolved", "closed"]);
export const Priority = z.enum(["low", "normal", "high", "urgent"]);

export const STATUS_COLORS = { open: "blue", in_progress: "yellow", resolved: "green", closed: "gray.5" };
export const PRIORITY_COLORS = { low: "dimmed", normal: "dimmed", high: "bright", urgent: "red" };
