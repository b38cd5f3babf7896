//! Verdicts on files signed by BouncyCastle.

use medevents_signature::{Invalid, Role, Verifier, describe};

use crate::support::*;

#[test]
fn good_files_yield_their_content_and_signer() {
    for (file, drfo, edrpou) in [
        ("valid-gost.p7s", "0000000001", Some("00000001")),
        ("valid-ber.p7s", "0000000001", Some("00000001")),
        ("valid-no-timestamp.p7s", "0000000001", Some("00000001")),
        ("valid-kupyna.p7s", "0000000001", None),
        ("valid-m431-named.p7s", "0000000001", None),
        ("valid-passport.p7s", "MYU000000", None),
        ("valid-tinua-only.p7s", "0000000002", None),
    ] {
        let verified = verify_with_fixture_trust(&fixture(file)).expect(file);
        let signer = verified.sole_person().expect(file);
        assert_eq!(verified.content, fixture("content.json"), "{file}");
        assert_eq!(signer.name, "Тестенко Тест Тестович", "{file}");
        assert_eq!((signer.drfo.as_deref(), signer.edrpou.as_deref()), (Some(drfo), edrpou), "{file}");
    }
}

#[test]
fn bad_files_are_refused_for_the_right_reason() {
    let expired = Invalid::Expired { role: Role::Signer, on: day("2022-01-01") };
    for (file, reason) in [
        ("expired-at-signing.p7s", expired.clone()),
        ("expired-since-signing.p7s", expired),
        ("tampered-content.p7s", Invalid::ContentChanged),
        ("tampered-signature.p7s", Invalid::BadSignature),
        ("wrong-ca.p7s", Invalid::Untrusted(Role::Signer)),
        ("wrong-ca-same-name.p7s", Invalid::NotSignedByIssuer(Role::Signer)),
        ("content.json", Invalid::NotSigned),
    ] {
        assert_eq!(verify_with_fixture_trust(&fixture(file)).unwrap_err(), reason, "{file}");
    }
}

#[test]
fn a_byte_order_mark_and_padding_are_kept_in_the_content_but_not_in_the_text() {
    let verified = verify_with_fixture_trust(&fixture("valid-bom-nul.p7s")).unwrap();
    assert_eq!(verified.content, [b"\xef\xbb\xbf", &fixture("content.json")[..], b"\0\0"].concat());
    assert_eq!(verified.text(), fixture("content.json"));
}

#[test]
fn a_stamp_around_a_signature_is_reported_outermost_first() {
    let verified = verify_with_fixture_trust(&fixture("valid-stamp-over-signature.p7s")).unwrap();
    let layers: Vec<_> = verified.signers.iter().map(|signer| (signer.is_stamp, signer.drfo.as_deref())).collect();
    assert_eq!(layers, [(true, None), (false, Some("0000000001"))]);
    assert_eq!(verified.content, fixture("content.json"));
    assert_eq!(verified.sole_person(), Err(Invalid::Stamped));
}

#[test]
fn either_kind_of_time_stamp_satisfies_the_policy() {
    let verifier = Verifier::open(&fixture_path("trust"), STRICT).unwrap();
    let time = |file| verifier.verify(&fixture(file), fixture_day()).map(|verified| verified.signers[0].timestamp);
    let signed_at = "2026-06-01T10:00:00Z".parse().ok();
    assert_eq!(time("valid-gost.p7s"), Ok(signed_at));
    assert_eq!(time("valid-kupyna.p7s"), Ok(signed_at));
    assert_eq!(time("valid-no-timestamp.p7s"), Err(Invalid::NoTimestamp));
}

#[test]
fn expiry_is_judged_afresh_for_a_cached_certificate() {
    let (verifier, cms) = (fixture_verifier(), fixture("expired-since-signing.p7s"));
    assert!(verifier.verify(&cms, day("2021-07-01")).is_ok());
    assert!(matches!(verifier.verify(&cms, day("2022-07-01")), Err(Invalid::Expired { .. })));
}

#[test]
fn a_refused_file_can_still_be_described() {
    let described = describe(&fixture("wrong-ca.p7s")).unwrap();
    assert_eq!(described.content, fixture("content.json"));
    assert_eq!(described.signers[0].issuer, "TEST CA other");
    assert_eq!(described.signers[0].timestamp, "2026-06-01T10:00:00Z".parse().ok());
    assert!(describe(&fixture("content.json")).is_none());
}
