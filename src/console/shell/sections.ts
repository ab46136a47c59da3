import type { ComponentType } from "preact";
import type { Action } from "../../policy/index.js";
import { AuditLog } from "../pages/audit/log.js";
import { BatchList, BatchPage } from "../pages/batches/batches.js";
import { CaPage } from "../pages/cas/ca.js";
import { CaTree } from "../pages/cas/ca-tree.js";
import { CertificatePage } from "../pages/certificates/certificate.js";
import { CertificateList } from "../pages/certificates/list.js";
import { EstLabelList, EstLabelPage, TrustAnchorList } from "../pages/enrolment/enrolment.js";
import { AccountPage } from "../pages/iam/account.js";
import { GroupList, GroupPage } from "../pages/iam/groups.js";
import { GuardrailsPage } from "../pages/iam/guardrails.js";
import { PolicyList, PolicyPage } from "../pages/iam/policies.js";
import { PolicyForm } from "../pages/iam/policy-form.js";
import { ProviderList, ProviderPage } from "../pages/iam/providers.js";
import { RoleList, RolePage } from "../pages/iam/roles.js";
import { UserList, UserPage } from "../pages/iam/users.js";
import { RequestPage } from "../pages/issuance/request.js";
import { LimitList, LimitPage } from "../pages/limits/limits.js";
import { NetworkList, NetworkPage } from "../pages/networks/networks.js";
import { Overview } from "../pages/operations/overview.js";
import { AccessTable } from "../pages/policy-tools/access-table.js";
import { Simulator } from "../pages/policy-tools/simulator.js";
import { WhoCan } from "../pages/policy-tools/who-can.js";
import { TemplateList, TemplatePage } from "../pages/templates/templates.js";
import type { IconName } from "../ui/icon.js";

export interface Section {
  path: string;
  List: ComponentType;
  Detail?: ComponentType<{ id: string }>;
  /** It is in the menu of those who may do one of `needs`. */
  menu?: { group: string; label: string; icon: IconName; needs?: Action[] };
}

export const SECTIONS: readonly Section[] = [
  { path: "", List: Overview, menu: { group: "", label: "Overview", icon: "overview" } },
  {
    path: "certificates",
    List: CertificateList,
    Detail: CertificatePage,
    menu: {
      group: "Issuance",
      label: "Certificates",
      icon: "certificate",
      needs: ["pki:ListCertificates", "acm-pca:GetCertificate"],
    },
  },
  {
    path: "request",
    List: RequestPage,
    menu: { group: "Issuance", label: "Request", icon: "plus", needs: ["acm-pca:IssueCertificate"] },
  },
  {
    path: "batches",
    List: BatchList,
    Detail: BatchPage,
    menu: { group: "Issuance", label: "Batches", icon: "batch", needs: ["pki:ListBatches"] },
  },
  {
    path: "templates",
    List: TemplateList,
    Detail: TemplatePage,
    menu: { group: "Issuance", label: "Templates", icon: "template", needs: ["pki:ListTemplates"] },
  },
  {
    path: "cas",
    List: CaTree,
    Detail: CaPage,
    menu: {
      group: "Issuance",
      label: "Authorities",
      icon: "tree",
      needs: ["acm-pca:ListCertificateAuthorities"],
    },
  },
  {
    path: "policies",
    List: PolicyList,
    Detail: PolicyPage,
    menu: { group: "Access", label: "Policies", icon: "policy", needs: ["pki:ListPolicies"] },
  },
  {
    path: "simulator",
    List: Simulator,
    menu: { group: "Access", label: "Simulator", icon: "play", needs: ["pki:SimulatePolicy"] },
  },
  {
    path: "access",
    List: AccessTable,
    menu: { group: "Access", label: "Access table", icon: "grid", needs: ["pki:GetAccessTable"] },
  },
  {
    path: "who-can",
    List: WhoCan,
    menu: { group: "Access", label: "Who can", icon: "search", needs: ["pki:WhoCan"] },
  },
  {
    path: "users",
    List: UserList,
    Detail: UserPage,
    menu: { group: "Access", label: "Users and keys", icon: "user", needs: ["pki:ListUsers"] },
  },
  {
    path: "groups",
    List: GroupList,
    Detail: GroupPage,
    menu: { group: "Access", label: "Groups", icon: "group", needs: ["pki:ListGroups"] },
  },
  {
    path: "roles",
    List: RoleList,
    Detail: RolePage,
    menu: { group: "Access", label: "Roles", icon: "key", needs: ["pki:ListRoles"] },
  },
  {
    path: "providers",
    List: ProviderList,
    Detail: ProviderPage,
    menu: { group: "Access", label: "Providers", icon: "globe", needs: ["pki:ListProviders"] },
  },
  {
    path: "est-labels",
    List: EstLabelList,
    Detail: EstLabelPage,
    menu: { group: "Devices", label: "EST labels", icon: "tag", needs: ["pki:ListEstLabels"] },
  },
  {
    path: "trust-anchors",
    List: TrustAnchorList,
    menu: { group: "Devices", label: "Trust anchors", icon: "anchor", needs: ["pki:ListTrustAnchors"] },
  },
  {
    path: "networks",
    List: NetworkList,
    Detail: NetworkPage,
    menu: { group: "Devices", label: "Networks", icon: "network", needs: ["pki:ListNetworks"] },
  },
  {
    path: "audit",
    List: AuditLog,
    menu: { group: "Operations", label: "Audit log", icon: "log", needs: ["pki:ListAuditEvents"] },
  },
  {
    path: "limits",
    List: LimitList,
    Detail: LimitPage,
    menu: { group: "Operations", label: "Limits", icon: "gauge", needs: ["pki:ListLimits"] },
  },
  { path: "guardrails", List: GuardrailsPage },
  { path: "policy-form", List: PolicyForm },
  { path: "account", List: AccountPage },
];
