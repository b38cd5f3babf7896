//! OCSP.

use medevents_signature::sandbox::Authority;

use super::*;
use crate::support::openssl::{OpenSsl, P256, SIGNING};

const OCSP_SIGNING: &str = "extendedKeyUsage=critical,OCSPSigning";

#[tokio::test]
async fn the_responder_decides() {
    let (scene, since) = (Scene::naming(&["/ocsp"]).await, hours_ago(1));
    for (status, verdict) in
        [(Status::Good, Ok(())), (Status::Revoked(since), revoked(since)), (Status::Suspended(since), suspended(since))]
    {
        scene.respond(status, current());
        assert_eq!(check_uncached(&scene.verified).await, verdict);
    }
}

#[tokio::test]
async fn an_answer_is_cached_until_it_expires() {
    let (scene, since) = (Scene::naming(&["/ocsp"]).await, hours_ago(1));
    scene.respond(Status::Good, Period::hour_from(hours_ago(3)));
    assert_eq!(scene.check_at(hours_ago(3)).await, Ok(()));
    assert_eq!(scene.check_at(hours_ago(3)).await, Ok(()));
    assert_eq!(scene.server.paths_asked(), ["/ocsp"]);

    scene.respond(Status::Revoked(since), current());
    assert_eq!(scene.check().await, revoked(since));
}

#[tokio::test]
async fn an_answer_that_cannot_be_trusted_is_a_fault() {
    let scene = Scene::naming(&["/ocsp"]).await;
    let (own, namesake) = (&scene.provider.authority, Authority::create("Test").unwrap());
    let colleague = scene.provider.issue(&doctor());
    let try_later = b"\x30\x03\x0a\x01\x03".to_vec();
    for (answer, words) in [
        (namesake.ocsp_response(&scene.key, Status::Good, current()), "not signed by"),
        (own.ocsp_response(&colleague, Status::Good, current()), "about another certificate"),
        (own.ocsp_response(&scene.key, Status::Good, Period::hour_from(hours_ago(2))), "expired"),
        (own.ocsp_response(&scene.key, Status::Good, Period::hour_from(hours_ago(-1))), "in the future"),
        (Ok(try_later), "declined"),
        (Ok(vec![0; 100_000]), "larger than"),
    ] {
        scene.server.serve("/ocsp", answer.unwrap());
        assert_fault(scene.check().await, words);
    }
}

/// `openssl ocsp` answering the very request that we sent.
struct Responder {
    pki: OpenSsl,
    server: Server,
}

impl Responder {
    async fn start() -> Self {
        let server = Server::start().await;
        let pki = OpenSsl::with_doctor(&format!("{SIGNING}\nauthorityInfoAccess=OCSP;URI:{}", server.url("/ocsp")));
        assert_fault(check_uncached(&pki.verify(&pki.sign("doctor", "")).unwrap()).await, "503");
        pki.write("request", server.last_body());
        Self { pki, server }
    }

    fn record(&self, action: &str) {
        self.pki.run(&format!("ca -config config -cert ca.pem -keyfile ca.key {action} doctor.pem"));
    }

    async fn verdict_signed_by(&self, name: &str, options: &str) -> Verdict {
        let Self { pki, server } = self;
        let signer = format!("-rsigner {name}.pem -rkey {name}.key {options}");
        pki.run(&format!("ocsp -index index.txt -CA ca.pem -reqin request -respout response {signer}"));
        server.serve("/ocsp", pki.read("response"));
        check_uncached(&pki.verify(&pki.sign("doctor", "")).unwrap()).await
    }
}

#[tokio::test]
async fn openssl_understands_our_request_and_we_its_answers() {
    let responder = Responder::start().await;
    assert_fault(responder.verdict_signed_by("ca", "").await, "does not know the certificate");
    responder.record("-valid");
    assert_eq!(responder.verdict_signed_by("ca", "").await, Ok(()));
    responder.record("-revoke");
    let verdict = responder.verdict_signed_by("ca", "").await;
    assert!(matches!(verdict, Err(RevocationError::Revoked(Invalid::Revoked(_)))), "{verdict:?}");
}

#[tokio::test]
async fn only_a_certified_responder_may_answer_for_the_issuer() {
    let responder = Responder::start().await;
    responder.record("-valid");
    responder.pki.issue("delegate", P256, "ca", OCSP_SIGNING);
    assert_eq!(responder.verdict_signed_by("delegate", "").await, Ok(()));
    assert_fault(responder.verdict_signed_by("doctor", "").await, "not signed by");

    responder.pki.issue("stranger", P256, "stranger", OCSP_SIGNING);
    responder.pki.trust("stranger");
    assert_fault(responder.verdict_signed_by("stranger", "").await, "not signed by");
}

#[tokio::test]
async fn a_responder_under_a_newer_key_of_the_provider_counts_from_the_trust_directory() {
    let responder = Responder::start().await;
    responder.record("-valid");
    let newer = OpenSsl::new(P256);
    newer.issue("successor", P256, "ca", OCSP_SIGNING);
    for file in ["successor.pem", "successor.key"] {
        responder.pki.write(file, newer.read(file));
    }
    assert_fault(responder.verdict_signed_by("successor", "").await, "not signed by");
    responder.pki.trust("successor");
    assert_eq!(responder.verdict_signed_by("successor", "-resp_no_certs").await, Ok(()));
}
