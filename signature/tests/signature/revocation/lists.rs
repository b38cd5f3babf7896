//! Full and delta CRLs.

use medevents_signature::sandbox::Authority;

use super::*;
use crate::support::openssl::{OpenSsl, SIGNING};

impl Scene {
    fn publish_full(&self, number: u64, entries: &[(&Key, Status)]) {
        let delta_url = Some(self.server.url("/delta"));
        self.publish("/crl", RevocationList { number, delta_url, ..RevocationList::full(current(), entries) });
    }

    fn publish_delta(&self, base: u64, entries: &[(&Key, Status)]) {
        let list = RevocationList { number: base + 1, base: Some(base), ..RevocationList::full(current(), entries) };
        self.publish("/delta", list);
    }
}

#[tokio::test]
async fn only_the_listed_certificate_is_refused_and_one_download_serves_both() {
    let (scene, since) = (Scene::naming(&["/crl"]).await, hours_ago(1));
    let colleague = scene.provider.issue(&Holder { crl_url: Some(scene.server.url("/crl")), ..doctor() });
    scene.publish("/crl", RevocationList::full(current(), &[(&colleague, Status::Revoked(since))]));

    assert_eq!(scene.check().await, Ok(()));
    let verified = scene.provider.verify(&colleague.sign(CONTENT, now()).unwrap()).unwrap();
    assert_eq!(scene.revocation.check(&verified, now()).await, revoked(since));
    assert_eq!(scene.server.paths_asked(), ["/crl"]);
}

#[tokio::test]
async fn a_revocation_counts_from_its_date() {
    let (scene, since) = (Scene::naming(&["/crl"]).await, hours_ago(1));
    scene.publish("/crl", RevocationList::full(current(), &[(&scene.key, Status::Revoked(since))]));
    assert_eq!(scene.check_at(since - TimeDelta::seconds(1)).await, Ok(()));
    assert_eq!(scene.check_at(since).await, revoked(since));
}

#[tokio::test]
async fn a_delta_amends_the_full_list() {
    let (scene, since) = (Scene::naming(&["/crl"]).await, hours_ago(1));
    for (full, delta, verdict) in [
        (None, None, Ok(())),
        (None, Some(Status::Revoked(since)), revoked(since)),
        (Some(Status::Suspended(since)), None, suspended(since)),
        (Some(Status::Suspended(since)), Some(Status::Good), Ok(())),
        (Some(Status::Revoked(since)), Some(Status::Good), revoked(since)),
    ] {
        scene.publish_full(1, full.map(|status| (&scene.key, status)).as_slice());
        scene.publish_delta(1, delta.map(|status| (&scene.key, status)).as_slice());
        assert_eq!(check_uncached(&scene.verified).await, verdict, "{full:?} then {delta:?}");
    }
}

#[tokio::test]
async fn a_full_list_is_not_enough_without_a_delta_that_fits_it() {
    let (scene, since) = (Scene::naming(&["/crl"]).await, hours_ago(1));
    scene.publish_full(1, &[]);
    assert_fault(scene.check().await, "/delta: the server answered 503");

    scene.publish_delta(5, &[]);
    assert_fault(scene.check().await, "needs a newer full list");

    scene.publish_full(5, &[(&scene.key, Status::Revoked(since))]);
    assert_eq!(scene.check().await, revoked(since));
}

#[tokio::test]
async fn a_list_is_fetched_again_once_it_expires() {
    let (scene, since) = (Scene::naming(&["/crl"]).await, hours_ago(1));
    scene.publish("/crl", RevocationList::full(Period::hour_from(hours_ago(3)), &[]));
    assert_eq!(scene.check_at(hours_ago(3)).await, Ok(()));
    assert_fault(scene.check().await, "expired");

    scene.publish("/crl", RevocationList::full(current(), &[(&scene.key, Status::Revoked(since))]));
    assert_eq!(scene.check().await, revoked(since));
}

#[tokio::test]
async fn a_list_that_cannot_be_trusted_is_a_fault() {
    let scene = Scene::naming(&["/crl"]).await;
    let (own, namesake) = (&scene.provider.authority, Authority::create("Test").unwrap());
    let empty = RevocationList::full(current(), &[]);
    for (answer, words) in [
        (namesake.crl(&empty), "not signed by"),
        (own.crl(&RevocationList { period: Period::hour_from(hours_ago(-1)), ..empty.clone() }), "in the future"),
        (Ok(b"<html>".to_vec()), "malformed"),
        (own.crl(&RevocationList { base: Some(1), ..empty.clone() }), "in place of the full one"),
    ] {
        scene.server.serve("/crl", answer.unwrap());
        assert_fault(check_uncached(&scene.verified).await, words);
    }
}

#[tokio::test]
async fn another_trusted_authority_cannot_answer_for_the_issuer() {
    let (scene, other) = (Scene::naming(&["/crl"]).await, Authority::create("Other").unwrap());
    other.write_trust(scene.provider.trust.path()).unwrap();
    assert!(scene.provider.verifier.reload_if_changed().unwrap());
    let verified = scene.provider.verify(&scene.key.sign(CONTENT, now()).unwrap()).unwrap();
    scene.server.serve("/crl", other.crl(&RevocationList::full(current(), &[])).unwrap());
    assert_fault(check_uncached(&verified).await, "not signed by");
}

/// Publishes a list by `openssl ca`, with these extensions.
fn publish_by_openssl(pki: &OpenSsl, server: &Server, path: &str, extensions: &str) {
    pki.write("list.cnf", format!(".include config\n[list]\n{extensions}"));
    pki.run("ca -config list.cnf -cert ca.pem -keyfile ca.key -gencrl -crlexts list -out list.pem");
    server.serve(path, pki.run("crl -in list.pem -outform DER"));
}

#[tokio::test]
async fn openssl_lists_are_read_from_the_addresses_in_the_certificate() {
    let server = Server::start().await;
    let [down, full, delta] = ["/down", "/crl", "/delta"].map(|path| server.url(path));
    let pki = OpenSsl::with_doctor(&format!(
        "{SIGNING}\ncrlDistributionPoints=URI:{down},URI:{full}\nfreshestCRL=URI:{delta}"
    ));
    let verified = pki.verify(&pki.sign("doctor", "")).unwrap();
    let on_first_list = "2.5.29.27=critical,ASN1:INTEGER:1";
    publish_by_openssl(&pki, &server, "/crl", "authorityKeyIdentifier=keyid");
    publish_by_openssl(&pki, &server, "/delta", on_first_list);
    assert_eq!(check_uncached(&verified).await, Ok(()));

    pki.run("ca -config config -cert ca.pem -keyfile ca.key -revoke doctor.pem -crl_reason keyCompromise");
    publish_by_openssl(&pki, &server, "/delta", on_first_list);
    assert!(matches!(check_uncached(&verified).await, Err(RevocationError::Revoked(Invalid::Revoked(_)))));
}

#[tokio::test]
async fn a_list_must_cover_the_certificate_in_full() {
    let server = Server::start().await;
    let url = server.url("/crl");
    let pki = OpenSsl::with_doctor(&format!("{SIGNING}\ncrlDistributionPoints=URI:{url}"));
    let verified = pki.verify(&pki.sign("doctor", "")).unwrap();
    let scope = |fields: &str| format!("issuingDistributionPoint=critical,@scope\n[scope]\n{fields}");

    publish_by_openssl(&pki, &server, "/crl", &scope(&format!("fullname=URI:{url}\nonlyuser=TRUE")));
    assert_eq!(check_uncached(&verified).await, Ok(()));
    for (extensions, words) in [
        (scope(&format!("fullname=URI:{url}2")), "covers other certificates"),
        (scope("onlysomereasons=keyCompromise"), "covers only some"),
        (scope("onlyCA=TRUE"), "covers only some"),
        ("1.2.3.4=critical,DER:0500".into(), "critical extension"),
    ] {
        publish_by_openssl(&pki, &server, "/crl", &extensions);
        assert_fault(check_uncached(&verified).await, words);
    }
}
