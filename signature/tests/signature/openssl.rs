//! ECDSA and RSA signatures made by `openssl cms`.

use medevents_signature::Invalid;

use crate::support::CONTENT;
use crate::support::asn1::edited;
use crate::support::openssl::{OpenSsl, P256, P384, P521, RSA, SIGNING};

#[test]
fn every_supported_key_and_hash_verifies_until_tampered_with() {
    for key in [P256, P384, P521, RSA] {
        let pki = OpenSsl::new(key);
        pki.issue("doctor", key, "ca", SIGNING);
        for hash in ["sha256", "sha384", "sha512"] {
            let cms = pki.sign("doctor", &format!("-cades -md {hash}"));
            let verified = pki.verify(&cms).unwrap_or_else(|reason| panic!("{key} {hash}: {reason}"));
            assert_eq!(verified.content, CONTENT);
            assert!(verified.sole_person().unwrap().has_tax_id("0000000001"));

            let forged = edited(&cms, |cms| cms.signature()[20] ^= 1);
            assert_eq!(pki.verify(&forged).unwrap_err(), Invalid::BadSignature, "{key} {hash}");
            let changed = edited(&cms, |cms| cms.content().bytes[0] ^= 1);
            assert_eq!(pki.verify(&changed).unwrap_err(), Invalid::ContentChanged, "{key} {hash}");
        }
    }
}

#[test]
fn streamed_ber_and_key_ids_are_read() {
    let pki = OpenSsl::with_doctor(SIGNING);
    for options in ["-stream", "-keyid"] {
        assert_eq!(pki.verify(&pki.sign("doctor", options)).expect(options).content, CONTENT);
    }
}

#[test]
fn weak_and_unknown_algorithms_are_refused_by_name() {
    let pki = OpenSsl::new(P256);
    for (key, options, what) in [
        (P256, "-md sha1", "SHA-1 hash"),
        ("rsa:1024", "", "RSA key of under 2048 bits"),
        ("ec -pkeyopt ec_paramgen_curve:secp256k1", "", "elliptic curve"),
        (RSA, "-keyopt rsa_padding_mode:pss", "signature algorithm"),
    ] {
        pki.issue("doctor", key, "ca", SIGNING);
        assert_eq!(pki.verify(&pki.sign("doctor", options)).unwrap_err(), Invalid::Unsupported(what));
    }
}
