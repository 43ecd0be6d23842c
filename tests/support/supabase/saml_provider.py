"""A SAML identity provider on loopback, which signs real assertions."""

import hashlib
import secrets
import zlib
from base64 import b64decode, b64encode
from datetime import UTC, datetime, timedelta
from functools import cache
from html import escape
from xml.etree import ElementTree

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from tests.support.fake_service import FakeService

SAML = "urn:oasis:names:tc:SAML:2.0"
SIGNATURES = "http://www.w3.org/2000/09/xmldsig#"
CANONICAL = "http://www.w3.org/2001/10/xml-exc-c14n#"


@cache
def private_key():
    return rsa.generate_private_key(65537, 2048)


@cache
def certificate():
    name, now = x509.Name.from_rfc4514_string("CN=Identity provider"), datetime.now(UTC)
    builder = x509.CertificateBuilder(
        name, name, private_key().public_key(), 1, now - timedelta(1), now + timedelta(1)
    )
    made = builder.sign(private_key(), hashes.SHA256())
    return b64encode(made.public_bytes(serialization.Encoding.DER)).decode()


def signed(assertion, assertion_id):
    """With an enveloped signature. For XML this plain, C14N 2.0 equals exclusive C14N."""
    assertion = ElementTree.canonicalize(assertion, strip_text=True)
    digest = b64encode(hashlib.sha256(assertion.encode()).digest()).decode()
    info = ElementTree.canonicalize(
        f"""<ds:SignedInfo xmlns:ds="{SIGNATURES}">
          <ds:CanonicalizationMethod Algorithm="{CANONICAL}"/>
          <ds:SignatureMethod Algorithm="http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"/>
          <ds:Reference URI="#{assertion_id}">
            <ds:Transforms>
              <ds:Transform Algorithm="{SIGNATURES}enveloped-signature"/>
              <ds:Transform Algorithm="{CANONICAL}"/>
            </ds:Transforms>
            <ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/>
            <ds:DigestValue>{digest}</ds:DigestValue>
          </ds:Reference>
        </ds:SignedInfo>""",
        strip_text=True,
    )
    value = b64encode(private_key().sign(info.encode(), padding.PKCS1v15(), hashes.SHA256()))
    signature = (
        f'<ds:Signature xmlns:ds="{SIGNATURES}">{info}'
        f"<ds:SignatureValue>{value.decode()}</ds:SignatureValue></ds:Signature>"
    )
    return assertion.replace("</saml:Issuer>", f"</saml:Issuer>{signature}", 1)


class SamlProvider(FakeService):
    """`visitor` returns the claims of whoever is signing in, or `None` if they are turned away.

    Its URL is also its entity id.
    """

    def __init__(self, visitor):
        super().__init__()
        self.visitor = visitor

    @property
    def metadata(self):
        return f"""<EntityDescriptor xmlns="{SAML}:metadata" entityID="{self.url}">
          <IDPSSODescriptor protocolSupportEnumeration="{SAML}:protocol">
            <KeyDescriptor use="signing"><KeyInfo xmlns="{SIGNATURES}">
              <X509Data><X509Certificate>{certificate()}</X509Certificate></X509Data>
            </KeyInfo></KeyDescriptor>
            <SingleSignOnService Binding="{SAML}:bindings:HTTP-Redirect" Location="{self.url}/sso"/>
          </IDPSSODescriptor>
        </EntityDescriptor>"""

    def answer(self, request):
        if request.path != "/sso":
            return 404, {}, {}
        asked = ElementTree.fromstring(
            zlib.decompress(b64decode(request.query["SAMLRequest"]), -zlib.MAX_WBITS)
        )
        response = b64encode(self._response(asked, self.visitor()).encode()).decode()
        page = f"""<body onload="document.forms[0].submit()">
          <form method="post" action="{asked.get("AssertionConsumerServiceURL")}">
            <input type="hidden" name="SAMLResponse" value="{response}">
            <input type="hidden" name="RelayState" value="{escape(request.query["RelayState"])}">
          </form>"""
        return 200, page.encode(), {"Content-Type": "text/html"}

    def _response(self, asked, person):
        status = "Success" if person else "Responder"
        return f"""<samlp:Response xmlns:samlp="{SAML}:protocol" xmlns:saml="{SAML}:assertion"
            ID="r{secrets.token_hex()}" Version="2.0" IssueInstant="{_in_minutes(0)}"
            InResponseTo="{asked.get("ID")}"
            Destination="{asked.get("AssertionConsumerServiceURL")}">
          <saml:Issuer>{self.url}</saml:Issuer>
          <samlp:Status><samlp:StatusCode Value="{SAML}:status:{status}"/></samlp:Status>
          {self._assertion(asked, person) if person else ""}
        </samlp:Response>"""

    def _assertion(self, asked, person):
        assertion_id, audience = f"a{secrets.token_hex()}", asked.findtext("{*}Issuer")
        assertion = f"""<saml:Assertion xmlns:saml="{SAML}:assertion" ID="{assertion_id}"
            Version="2.0" IssueInstant="{_in_minutes(0)}">
          <saml:Issuer>{self.url}</saml:Issuer>
          <saml:Subject>
            <saml:NameID Format="{SAML}:nameid-format:persistent">
              {escape(person["sub"])}
            </saml:NameID>
            <saml:SubjectConfirmation Method="{SAML}:cm:bearer">
              <saml:SubjectConfirmationData InResponseTo="{asked.get("ID")}"
                NotOnOrAfter="{_in_minutes(5)}"
                Recipient="{asked.get("AssertionConsumerServiceURL")}"/>
            </saml:SubjectConfirmation>
          </saml:Subject>
          <saml:Conditions NotBefore="{_in_minutes(-1)}" NotOnOrAfter="{_in_minutes(5)}">
            <saml:AudienceRestriction>
              <saml:Audience>{audience}</saml:Audience>
            </saml:AudienceRestriction>
          </saml:Conditions>
          <saml:AttributeStatement>
            <saml:Attribute Name="email">
              <saml:AttributeValue>{escape(person["email"])}</saml:AttributeValue>
            </saml:Attribute>
          </saml:AttributeStatement>
        </saml:Assertion>"""
        return signed(assertion, assertion_id)


def _in_minutes(minutes):
    return f"{datetime.now(UTC) + timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%SZ}"
