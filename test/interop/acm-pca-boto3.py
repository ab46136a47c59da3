"""Builds a hierarchy with boto3, issues the certificates named on standard input, and prints the outcomes."""

import json
import sys

import boto3
from botocore.exceptions import ClientError

job = json.load(sys.stdin)


def client_for(key):
    return boto3.client(
        "acm-pca",
        endpoint_url=job["endpoint"],
        region_name=job["region"],
        aws_access_key_id=key["accessKeyId"],
        aws_secret_access_key=key["secretAccessKey"],
    )


def issue(client, ca, csr, template, **members):
    arn = client.issue_certificate(
        CertificateAuthorityArn=ca,
        Csr=csr.encode(),
        SigningAlgorithm="SHA256WITHRSA",
        TemplateArn=f"arn:aws:acm-pca:::template/{template}/V1",
        **members,
    )["CertificateArn"]
    client.get_waiter("certificate_issued").wait(CertificateAuthorityArn=ca, CertificateArn=arn)
    return client.get_certificate(CertificateAuthorityArn=ca, CertificateArn=arn)


def create(client, kind, template, years, parent=None):
    ca = client.create_certificate_authority(
        CertificateAuthorityType=kind,
        CertificateAuthorityConfiguration={
            "KeyAlgorithm": "RSA_2048",
            "SigningAlgorithm": "SHA256WITHRSA",
            "Subject": {"CommonName": f"boto3 {kind}"},
        },
    )["CertificateAuthorityArn"]
    client.get_waiter("certificate_authority_csr_created").wait(CertificateAuthorityArn=ca)
    csr = client.get_certificate_authority_csr(CertificateAuthorityArn=ca)["Csr"]
    own = issue(client, parent or ca, csr, template, Validity={"Type": "YEARS", "Value": years})
    files = {name: own[name].encode() for name in ("Certificate", "CertificateChain") if name in own}
    client.import_certificate_authority_certificate(CertificateAuthorityArn=ca, **files)
    return ca


def outcome(client, ca, request):
    try:
        issued = issue(client, ca, **request)
        return {"certificate": issued["Certificate"], "chain": issued["CertificateChain"]}
    except ClientError as error:
        return error.response["Error"]["Code"]


admin, limited = client_for(job["admin"]), client_for(job["limited"])
root = create(admin, "ROOT", "RootCACertificate", 50)
subordinate = create(admin, "SUBORDINATE", "SubordinateCACertificate_PathLen0", 45, root)
pages = admin.get_paginator("list_certificate_authorities").paginate(PaginationConfig={"PageSize": 1})
statuses = {ca["Arn"]: ca["Status"] for page in pages for ca in page["CertificateAuthorities"]}

json.dump(
    {
        "statuses": [statuses[root], statuses[subordinate]],
        "admin": [outcome(admin, subordinate, request) for request in job["requests"]],
        "limited": [outcome(limited, subordinate, request) for request in job["requests"]],
    },
    sys.stdout,
)
