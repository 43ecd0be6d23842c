"""Signing in through an OAuth or a SAML provider, and which user that leads to."""

import zlib
from base64 import b64decode, b64encode
from xml.etree import ElementTree

import httpx

from tests.support.fake_service import Failure
from tests.support.supabase.config import SITE_URL
from tests.support.supabase.fake import sessions
from tests.support.supabase.fake.records import User, new_id, now
from tests.support.supabase.fake.verification import error_terms, in_fragment, redirect, send
from tests.support.supabase.oauth_provider import ROUTES
from tests.support.supabase.saml_provider import SAML


def authorize(store, request):
    if request.query.get("provider") != "keycloak":
        raise Failure(400, "validation_failed")
    store.flows[state := new_id()] = request.query
    query = {"state": state, "redirect_uri": f"{store.config.url}/callback"}
    return redirect(f"{store.config.oauth_url}{ROUTES}/auth", query=query, status=302)


def callback(store, request):
    flow, url = store.flows.pop(request.query["state"]), store.config.oauth_url
    back = flow.get("redirect_to") or SITE_URL
    if error := request.query.get("error"):
        terms = {"error": error, "error_description": ""}
        return redirect(back, query=terms, fragment={"error": error}, status=302)
    with httpx.Client(base_url=url + ROUTES, verify=False, trust_env=False) as provider:
        token = provider.post("/token", data={"code": request.query["code"]}).json()["access_token"]
        person = provider.get("/userinfo", headers={"Authorization": f"Bearer {token}"}).json()
    claims = person | {"iss": url, "provider_id": person["sub"], "custom_claims": {}}
    try:
        return _finish(store, flow, _user_for(store, request, "keycloak", claims), "oauth")
    except Failure as failure:
        return redirect(back, query=error_terms(failure), fragment=error_terms(failure), status=302)


def start_saml(store, request):
    body = request.body
    found = (
        each
        for each in store.saml_providers.values()
        if each["id"] == body.get("provider_id")
        or {"domain": body.get("domain")} in each["domains"]
    )
    if not (provider := next(found, None)):
        raise Failure(404, "sso_provider_not_found")
    if provider["disabled"]:
        raise Failure(404, "sso_provider_disabled")
    store.flows[state := new_id()] = body | {"provider_id": provider["id"]}
    asked = f"""<AuthnRequest xmlns="{SAML}:protocol" ID="id-{state}"
        AssertionConsumerServiceURL="{store.config.url}/sso/saml/acs">
      <Issuer xmlns="{SAML}:assertion">{store.config.url}/sso/saml/metadata</Issuer>
    </AuthnRequest>"""
    deflated = b64encode(zlib.compress(asked.encode(), wbits=-zlib.MAX_WBITS))
    service = ElementTree.fromstring(provider["saml"]["metadata_xml"]).find(
        ".//{*}SingleSignOnService"
    )
    away = redirect(service.get("Location"), query={"SAMLRequest": deflated, "RelayState": state})
    return {"url": away[2]["Location"]} if body.get("skip_http_redirect") else away


def consume_assertion(store, request):
    """The address is believed whatever its domain. Errors go to the site, not to `redirect_to`."""
    flow = store.flows.pop(request.body["RelayState"])
    assertion = ElementTree.fromstring(b64decode(request.body["SAMLResponse"])).find("{*}Assertion")
    try:
        if assertion is None:
            raise Failure(400, "validation_failed")
        claims = {
            "iss": assertion.findtext("{*}Issuer"),
            "sub": assertion.findtext(".//{*}NameID"),
            "email": assertion.findtext(".//{*}AttributeValue"),
            "email_verified": True,
            "custom_claims": {},
        }
        user = _user_for(store, request, f"sso:{flow['provider_id']}", claims)
    except Failure as failure:
        return redirect(SITE_URL, query=error_terms(failure))
    if flow.get("code_challenge"):
        # The real server opens this session too, and gives its tokens to nobody.
        sessions.begin(store, user, "sso/saml")
    return _finish(store, flow, user, "sso/saml")


def _finish(store, flow, user, method):
    back = flow.get("redirect_to") or SITE_URL
    if challenge := flow.get("code_challenge"):
        code = sessions.auth_code(store, user, method, challenge)
        return redirect(back, query={"code": code}, status=302)
    return redirect(back, fragment=in_fragment(sessions.sign_in(store, user, method)), status=302)


def _user_for(store, request, provider, claims):
    # With "Confirm email" off, an address counts as verified whatever the provider says.
    is_believed = claims["email_verified"] or not store.config.confirm_email
    user, identity = _link(store, provider, claims, is_believed)
    user.user_metadata = user.user_metadata | identity["identity_data"]
    user.note_providers()
    if not user.is_confirmed():
        # Whoever signed up under the address without confirming it loses their ways in.
        user.password, user.identities = None, [identity]
        user.user_metadata = identity["identity_data"]
        user.note_providers()
        if not is_believed:
            if user.email:
                send(store, request, user, "signup", user.email)
            raise Failure(422, "provider_email_needs_verification")
        user.confirm()
    return user


def _link(store, provider, claims, is_believed):
    email, is_sso = claims["email"].lower(), provider.startswith("sso:")
    known = [
        (user, identity)
        for user in store.users.values()
        for identity in user.identities
        if identity["provider"] == provider
    ]
    for user, identity in known:
        if identity["id"] == claims["sub"]:
            return user, _unless_banned(user).update_identity(identity, claims)
    if is_sso:
        user = next((user for user, identity in known if identity.get("email") == email), None)
    else:
        user = store.holder("email", email)
    if not (user and is_believed):
        if not store.config.sign_ups:
            raise Failure(422, "signup_disabled")
        user = store.add(User(email="" if user else email, is_sso=is_sso))
    return user, _unless_banned(user).add_identity(provider, claims)


def _unless_banned(user):
    if user.is_banned:
        raise Failure(403, "user_banned")
    return user


def add_saml_provider(store, request):
    metadata = request.body["metadata_xml"]
    saml = {"entity_id": ElementTree.fromstring(metadata).get("entityID"), "metadata_xml": metadata}
    provider = {"id": new_id(), "saml": saml | {"attribute_mapping": {}}, "disabled": None}
    provider |= {"domains": [], "created_at": now(), "updated_at": now()}
    _change_saml_provider(store, provider, request.body)
    store.saml_providers[provider["id"]] = provider
    return 201, provider, {}


def _change_saml_provider(store, provider, body):
    if body.get("domains") is not None:
        domains = [{"domain": domain} for domain in body["domains"]]
        for other in store.saml_providers.values():
            if other is not provider and any(domain in other["domains"] for domain in domains):
                raise Failure(400, "sso_domain_already_exists")
        provider["domains"] = domains
    provider["disabled"] = body.get("disabled", provider["disabled"])


def list_saml_providers(store, request):
    def without_metadata(saml):
        return {name: value for name, value in saml.items() if name != "metadata_xml"}

    providers = store.saml_providers.values()
    return {"items": [each | {"saml": without_metadata(each["saml"])} for each in providers]}


def saml_provider(store, request, provider_id):
    if not (provider := store.saml_providers.get(provider_id)):
        raise Failure(404, "sso_provider_not_found")
    if request.method == "PUT":
        _change_saml_provider(store, provider, request.body)
    if request.method == "DELETE":
        del store.saml_providers[provider_id]
    return provider
