import { posix } from "node:path";
import type { NetworkPlan } from "./plan.js";

export function strongswanQuote(text: string): string {
  return `"${text.replace(/[\\"]/g, "\\$&")}"`;
}

/** strongSwan's section names cannot hold a dot, a comma or an equals sign. */
export function connectionName(network: string): string {
  return network.replace(/[^\w-]/g, "_");
}

/** For the VPN gateway. Its files are in the folders beside it. */
export function responderConf({ network, serverName, ike }: NetworkPlan): string {
  const name = connectionName(network);
  const remote =
    ike.authentication === "eap"
      ? `# RADIUS runs EAP-TLS and asks certgate, so the network's policies decide.
			auth = eap-radius
			eap_id = %any`
      : `# Any unrevoked certificate of this CA is let in: the network's policies are not asked.
			auth = pubkey
			cacerts = ca-0.pem
			revocation = strict`;
  return `# strongSwan responder for the network ${network}, written by certgate.
connections {
	${name} {
		version = 2
		pools = ${name}
		send_cert = always
		# Only a new authentication notices a revocation.
		reauth_time = 8h
		local {
			auth = pubkey
			certs = server.pem
			id = ${strongswanQuote(`fqdn:${serverName}`)}
		}
		remote {
			${remote}
		}
		children {
			${name} {
				local_ts = ${ike.subnet}
			}
		}
	}
}

pools {
	${name} {
		addrs = ${ike.pool}
	}
}
`;
}

/** For strongswan.d on the VPN gateway. */
export function radiusPluginConf({ network, radius }: NetworkPlan): string {
  const address = { "*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1" }[radius.listen] ?? radius.listen;
  return `# Where strongSwan finds FreeRADIUS, written by certgate. It holds a secret.
charon {
	plugins {
		eap-radius {
			servers {
				${connectionName(network)} {
					address = ${address}
					auth_port = ${radius.port}
					secret = ${strongswanQuote(radius.secret)}
				}
			}
		}
	}
}
`;
}

/** For a device. */
export function initiatorConf({ network, serverName, device, ike }: NetworkPlan): string {
  const name = connectionName(network);
  const certificate = strongswanQuote(posix.join(device.folder, "device.crt"));
  const server = strongswanQuote(`fqdn:${serverName}`);
  const authentication =
    ike.authentication === "eap" ? `auth = eap-tls\n\t\t\taaa_id = ${server}` : "auth = pubkey";
  return `# strongSwan initiator for the network ${network}, written by certgate.
# swanctl looks for keys only in the folder "private" beside this file: copy or link device.key there.
connections {
	${name} {
		version = 2
		remote_addrs = ${ike.address}
		vips = ${ike.pool.includes(":") ? "::" : "0.0.0.0"}
		local {
			${authentication}
			certs = ${certificate}
		}
		remote {
			auth = pubkey
			id = ${server}
			revocation = strict
		}
		children {
			${name} {
				remote_ts = ${ike.subnet}
			}
		}
	}
}
`;
}
