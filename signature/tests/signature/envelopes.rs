//! The frame around a signature: encodings, nesting and limits.

use base64::prelude::{BASE64_STANDARD, Engine};
use medevents_signature::sandbox::Holder;
use medevents_signature::{Invalid, decode_base64};

use crate::support::asn1::{CONTENT_TYPE, MESSAGE_DIGEST, Tree, edited};
use crate::support::openssl::{OpenSsl, SIGNING};
use crate::support::*;

fn refusal_after(edit: impl FnOnce(&mut Tree)) -> Invalid {
    verify_with_fixture_trust(&edited(&fixture("valid-gost.p7s"), edit)).unwrap_err()
}

#[test]
fn base64_may_have_line_breaks_or_lack_padding() {
    for text in ["c2lnbg==", "c2lnbg", "c2ln\r\nbg==\n"] {
        assert_eq!(decode_base64(text.as_bytes()).unwrap(), b"sign");
    }
    assert_eq!(decode_base64(b"c2ln!g=="), Err(Invalid::NotBase64));
}

#[test]
fn base64_is_not_mistaken_for_an_envelope() {
    let text = BASE64_STANDARD.encode(fixture("valid-gost.p7s"));
    assert_eq!(verify_with_fixture_trust(text.as_bytes()).unwrap_err(), Invalid::NotSigned);
}

#[test]
fn x_long_data_never_fails_a_good_signature() {
    let cms = edited(&fixture("valid-gost.p7s"), |cms| {
        let unreadable = Tree::raw(0x30, b"\xff\xff not ASN.1");
        for number in 21..=24 {
            let id = Tree::oid(&format!("1.2.840.113549.1.9.16.2.{number}"));
            cms.unsigned_attributes().insert(0, Tree::of(0x30, [id, Tree::of(0x31, [unreadable.clone()])]));
        }
        cms.certificates().splice(..0, [unreadable.clone(), Tree::parse(&fixture("untrusted/twin.cer"))]);
        cms.signed_data().children.insert(4, Tree::of(0xa1, [unreadable]));
    });
    assert_eq!(verify_with_fixture_trust(&cms).unwrap().content, fixture("content.json"));
}

#[test]
fn bytes_after_the_envelope_are_refused() {
    let cms = [fixture("valid-gost.p7s"), vec![0]].concat();
    assert_eq!(verify_with_fixture_trust(&cms).unwrap_err(), Invalid::Malformed);
}

#[test]
fn an_envelope_needs_its_content_its_certificate_and_one_signature() {
    assert_eq!(refusal_after(|cms| cms.signed_data().at(&[2]).children.truncate(1)), Invalid::Detached);
    assert_eq!(refusal_after(|cms| cms.certificates().clear()), Invalid::NoCertificate);
    assert_eq!(refusal_after(|cms| cms.signers().clear()), Invalid::SignerCount(0));
    assert_eq!(refusal_after(|cms| cms.signers().extend_from_within(..)), Invalid::SignerCount(2));
}

#[test]
fn a_time_stamp_token_is_not_a_signed_document() {
    assert_eq!(refusal_after(|cms| *cms = cms.signature_timestamp().clone()), Invalid::ContentType);
}

#[test]
fn signed_attributes_are_hashed_in_the_order_received() {
    let pki = OpenSsl::with_doctor(SIGNING);
    let sorted = pki.sign("doctor", "-cades");
    let reverse = |cms: &mut Tree| cms.signed_attributes().reverse();
    assert_eq!(pki.verify(&pki.sign_edited("doctor", &sorted, reverse)).unwrap().content, CONTENT);
    assert_eq!(pki.verify(&edited(&sorted, reverse)).unwrap_err(), Invalid::BadSignature);
}

#[test]
fn the_content_type_and_digest_attributes_must_be_right_and_single() {
    let pki = OpenSsl::with_doctor(SIGNING);
    let cms = pki.sign("doctor", "");
    let other_type = pki.sign_edited("doctor", &cms, |cms| *cms.signed_attribute(CONTENT_TYPE) = Tree::oid("1.2.3"));
    assert_eq!(pki.verify(&other_type).unwrap_err(), Invalid::ContentType);

    let two_digests = pki.sign_edited("doctor", &cms, |cms| {
        cms.signed_attributes().push(Tree::attribute(MESSAGE_DIGEST, b"\x04\x01\x00"));
    });
    assert_eq!(pki.verify(&two_digests).unwrap_err(), Invalid::Attribute("message digest"));
    assert_eq!(pki.verify(&pki.sign("doctor", "-noattr")).unwrap_err(), Invalid::Attribute("content type"));
}

#[test]
fn a_stamp_alone_or_two_people_are_not_a_sole_person() {
    let provider = Provider::new();
    let stamped = provider.sign_as(&Holder::stamp("Тестова клініка", "00000001"), CONTENT);
    assert_eq!(provider.verify(&stamped).unwrap().sole_person(), Err(Invalid::Stamped));
    let twice = provider.sign_as(&doctor(), &provider.sign_as(&doctor(), CONTENT));
    assert_eq!(provider.verify(&twice).unwrap().sole_person(), Err(Invalid::Nested(2)));
}

#[test]
fn a_good_outer_layer_does_not_excuse_a_bad_inner_one() {
    let provider = Provider::new();
    let inner = provider.sign_as(&doctor(), CONTENT);
    let refusal = |inner: &[u8]| provider.verify(&provider.sign_as(&doctor(), inner)).unwrap_err();
    assert_eq!(refusal(&edited(&inner, |cms| cms.content().bytes[0] ^= 1)), Invalid::ContentChanged);
    assert_eq!(refusal(&inner[..inner.len() - 1]), Invalid::Malformed);
}

#[test]
fn eight_layers_are_the_limit() {
    let provider = Provider::new();
    let eight = (0..8).fold(CONTENT.to_vec(), |inner, _| provider.sign_as(&doctor(), &inner));
    assert_eq!(provider.verify(&eight).unwrap().signers.len(), 8);
    let nine = provider.sign_as(&doctor(), &eight);
    assert_eq!(provider.verify(&nine).unwrap_err(), Invalid::OverLimit("nested signatures"));
}

#[test]
fn size_and_the_numbers_of_certificates_and_time_stamps_are_limited() {
    let repeat = |list: &mut Vec<Tree>, count| list.resize(count, list[0].clone());
    assert_eq!(verify_with_fixture_trust(&vec![0; (16 << 20) + 1]).unwrap_err(), Invalid::OverLimit("size"));
    assert_eq!(refusal_after(|cms| repeat(cms.certificates(), 33)), Invalid::OverLimit("certificates"));
    assert_eq!(refusal_after(|cms| repeat(cms.unsigned_attributes(), 4)), Invalid::OverLimit("time-stamps"));
}

#[test]
fn deep_nesting_is_refused_without_exhausting_the_stack() {
    let endless = [b"\x24\x80".repeat(100_000), b"\0\0".repeat(100_000)].concat();
    assert_eq!(refusal_after(|cms| *cms.content() = Tree::raw(0x24, &endless)), Invalid::Malformed);
    let wrap = |chunk, _| Tree::of(0x24, [chunk]);
    assert_eq!(refusal_after(|cms| *cms.content() = (0..5).fold(cms.content().clone(), wrap)), Invalid::Malformed);
}
