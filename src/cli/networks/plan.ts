/** All that the configuration files say. Names and addresses have been checked; secrets may hold anything. */
export interface NetworkPlan {
  network: string;
  /** The DNS name in the server's certificate, which devices insist on. */
  serverName: string;
  admitUrl: string;
  ocspUrl: string;
  /** May only ask for admission to this network. */
  token: string;
  /** Whether gateway-ca.pem is there, for a gateway whose TLS certificate the system does not trust. */
  hasGatewayCa: boolean;
  radius: {
    listen: string;
    port: number;
    /** Addresses or ranges of the switches, access points and VPN gateways. */
    clients: readonly string[];
    secret: string;
    fragmentSize: number;
  };
  device: {
    /** Where a device keeps ca.pem, device.crt and device.key. */
    folder: string;
    /** Without one, the network is wired. */
    ssid: string | undefined;
  };
  ike: {
    /** `eap` sends devices through RADIUS, and so through the policies. `certificate` checks only revocation. */
    authentication: "eap" | "certificate";
    address: string;
    subnet: string;
    pool: string;
  };
}

export interface GeneratedFile {
  path: string;
  content: string;
  isSecret?: boolean;
}
