import type { ReplyRule } from "../../api/networks.js";
import { defineKind, type Kind } from "../../store/config.js";

export interface NetworkRecord {
  policies: string[];
  replies: ReplyRule[];
}

export const NETWORKS: Kind<NetworkRecord> = defineKind("network");
