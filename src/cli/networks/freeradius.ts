import type { NetworkPlan } from "./plan.js";

/** FreeRADIUS expands nothing between single quotes. It has no escape for a backslash, so that is refused. */
export function radiusQuote(text: string): string {
  if (/[\\\p{Cc}]/u.test(text))
    throw new Error("FreeRADIUS cannot be given a backslash or a control character");
  return `'${text.replaceAll("'", "\\'")}'`;
}

const CONFDIR = "${confdir}";
/** What a tunnel adds to the inner method's fragments. */
const TUNNEL_OVERHEAD = 100;

/** The admission request's members, and the attributes they come from. rlm_rest escapes each value. */
const ADMISSION_QUERY = Object.entries({
  serial: "Certgate-Serial",
  issuer: "Certgate-Issuer",
  nasIdentifier: "NAS-Identifier",
  nasIp: "%{Packet-Src-IP-Address}:-%{Packet-Src-IPv6-Address}",
  nasPortType: "NAS-Port-Type",
  calledStationId: "Called-Station-Id",
  callingStationId: "Calling-Station-Id",
  outerIdentity: "User-Name",
})
  .map(([member, attribute]) => `&${member}=%{${attribute}}`)
  .join("");

/** Numbers from 3000 are for local use, and never appear in a packet. */
export const DICTIONARY = `# The certificate that the device proved, whichever method carried it.
ATTRIBUTE	Certgate-Serial	3900	string
ATTRIBUTE	Certgate-Issuer	3901	string
`;

function clients({ radius }: NetworkPlan): string {
  const sections = radius.clients.map(
    (address, index) => `client nas${index + 1} {
	ipaddr = ${address}
	secret = ${radiusQuote(radius.secret)}
	require_message_authenticator = yes
}`,
  );
  return sections.join("\n\n");
}

interface TlsSection {
  name: string;
  fragmentSize: number;
  resumes: boolean;
}

function tlsConfig({ network, ocspUrl }: NetworkPlan, { name, fragmentSize, resumes }: TlsSection): string {
  const cache = resumes
    ? `enable = yes
				name = ${radiusQuote(network.slice(0, 31))}
				lifetime = 8
				persist_dir = "${CONFDIR}/sessions"`
    : "enable = no";
  return `tls-config ${name} {
			private_key_file = "${CONFDIR}/server.key"
			certificate_file = "${CONFDIR}/server.pem"
			ca_file = "${CONFDIR}/ca.pem"
			auto_chain = no
			tls_min_version = "1.2"
			tls_max_version = "1.3"
			ecdh_curve = ""
			fragment_size = ${fragmentSize}
			cache {
				${cache}
			}
			# Also what stops a look-alike from another CA under the same root: OCSP names the issuer's key.
			ocsp {
				enable = yes
				override_cert_url = yes
				url = ${radiusQuote(ocspUrl)}
				# Only an answer to a nonce encloses its signer, without which FreeRADIUS cannot verify it.
				use_nonce = yes
				timeout = 8
				softfail = no
			}
		}`;
}

function eapModules(plan: NetworkPlan): string {
  const { fragmentSize } = plan.radius;
  const tunnel = (method: string): string => `${method} {
			tls = tunnel
			default_eap_type = tls
			virtual_server = inner
		}`;
  return `eap {
		default_eap_type = tls
		max_sessions = 16384
		${tlsConfig(plan, { name: "direct", fragmentSize, resumes: true })}
		# A resumed tunnel would skip the inner method, and with it the certificate.
		${tlsConfig(plan, { name: "tunnel", fragmentSize, resumes: false })}
		tls {
			tls = direct
		}
		${tunnel("ttls")}
		${tunnel("peap")}
	}

	eap inner_eap {
		default_eap_type = tls
		max_sessions = 16384
		${tlsConfig(plan, { name: "inner", fragmentSize: fragmentSize - TUNNEL_OVERHEAD, resumes: false })}
		tls {
			tls = inner
		}
	}`;
}

function restModule({ admitUrl, hasGatewayCa }: NetworkPlan): string {
  const trust = hasGatewayCa ? `ca_info_file = "${CONFDIR}/gateway-ca.pem"\n\t\t\t\t` : "";
  // The URL goes through both kinds of expansion.
  const uri = admitUrl.replaceAll("$", "%24").replaceAll("%", "%%");
  return `rest admission {
		connect_timeout = 3
		post-auth {
			uri = "${uri}?format=freeradius${ADMISSION_QUERY}"
			method = post
			body = none
			timeout = 8
			tls {
				${trust}check_cert = yes
				check_cert_cn = yes
			}
		}
		pool {
			start = 0
			min = 0
			max = 32
			spare = 4
			idle_timeout = 60
			retry_delay = 1
		}
	}`;
}

function servers({ radius, token }: NetworkPlan): string {
  return `server outer {
	listen {
		type = auth
		ipaddr = ${radius.listen}
		port = ${radius.port}
	}
	authorize {
		# FreeRADIUS 3.2.1 forgets the certificate of a resumed TLS 1.3 session, which could then only be refused.
		if (&session-state:TLS-Session-Version && &session-state:TLS-Session-Version != "TLS 1.2") {
			update control {
				&Allow-Session-Resumption := no
			}
		}
		eap
	}
	authenticate {
		eap
	}
	# Every Access-Accept passes through here, also that of a resumed session.
	post-auth {
		if (&EAP-Type == TLS) {
			update request {
				&Certgate-Serial := &TLS-Client-Cert-Serial
				&Certgate-Issuer := &TLS-Client-Cert-Issuer
			}
		}
		else {
			update request {
				&Certgate-Serial := &session-state:Certgate-Serial
				&Certgate-Issuer := &session-state:Certgate-Issuer
			}
		}
		if (!&Certgate-Serial || !&Certgate-Issuer) {
			reject
		}
		update control {
			&REST-HTTP-Header := ${radiusQuote(`Authorization: Bearer ${token}`)}
		}
		admission
		if (!&reply:REST-HTTP-Status-Code || &reply:REST-HTTP-Status-Code != 200) {
			reject
		}
		Post-Auth-Type REJECT {
			# Admission is refused after EAP has succeeded: drop the keys, and turn the Success into a Failure.
			if ("%{reply:EAP-Message}" =~ /^0x03(..)0004$/) {
				update {
					&reply: !* ANY
				}
				update reply {
					&EAP-Message := "0x04%{1}0004"
					&Message-Authenticator := 0x00
				}
			}
			else {
				eap
			}
		}
	}
}

# Inside TTLS and PEAP, only EAP-TLS is offered.
server inner {
	authorize {
		inner_eap
	}
	authenticate {
		inner_eap
	}
	post-auth {
		update outer.session-state {
			&Certgate-Serial := &TLS-Client-Cert-Serial
			&Certgate-Issuer := &TLS-Client-Cert-Issuer
		}
	}
}`;
}

/** A whole FreeRADIUS 3.2 configuration, which needs nothing of the distribution's. */
export function radiusdConf(plan: NetworkPlan): string {
  return `# FreeRADIUS for the network ${plan.network}, written by certgate. It holds secrets.
# Run it with: freeradius -f -d THIS_FOLDER

prefix = /usr
localstatedir = /var
libdir = /usr/lib/freeradius:/usr/lib64/freeradius:/usr/local/lib
run_dir = ${CONFDIR}
logdir = ${CONFDIR}
pidfile = "${CONFDIR}/radiusd.pid"
correct_escapes = true
max_requests = 16384
proxy_requests = no

log {
	destination = stdout
	auth = yes
}

security {
	reject_delay = 1
	status_server = no
}

thread pool {
	start_servers = 4
	max_servers = 32
	min_spare_servers = 2
	max_spare_servers = 8
}

${clients(plan)}

modules {
	always reject {
		rcode = reject
	}

	${eapModules(plan)}

	${restModule(plan)}
}

${servers(plan)}
`;
}
