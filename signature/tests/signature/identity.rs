//! Matching a signer to a party.

use medevents_signature::sandbox::Holder;

use crate::support::*;

#[test]
fn a_tax_id_matches_exactly_or_by_sound() {
    let provider = Provider::new();
    for (drfo, tax_id, matches) in [
        ("0000000001", "0000000001", true),
        ("0000000001", "0000000002", false),
        ("0000000001", "000000001", false),
        ("0000000001", "", false),
        ("MYU 000111", "МЮ000111", true),
        ("myu000111", "МЮ000111", true),
        ("МЮ000111", "МЮ000111", true),
        ("МЮ000111", "MYU000111", true),
        ("MIU000111", "Мю000111", true),
        ("VS000111", "ВС000111", true),
        ("BC000111", "ВС000111", false),
        ("ZGH000111", "ЗГ000111", true),
        ("HSHCH000111", "ГЩ000111", true),
        ("'", "Ь", false),
    ] {
        let verified = provider.verify(&provider.sign_as(&Holder::person("Тест", drfo), CONTENT)).unwrap();
        assert_eq!(verified.signers[0].has_tax_id(tax_id), matches, "{drfo} against {tax_id}");
    }
}

#[test]
fn a_signer_with_no_tax_number_matches_nobody() {
    // This certificate's subject has the serial number "1", which is no tax id without its prefix.
    let stamp = &verify_with_fixture_trust(&fixture("valid-stamp-over-signature.p7s")).unwrap().signers[0];
    for tax_id in ["", "1", "00000001"] {
        assert!(!stamp.has_tax_id(tax_id), "{tax_id}");
    }
}

#[test]
fn a_name_cannot_carry_terminal_controls() {
    let provider = Provider::new();
    let cms = provider.sign_as(&Holder::person("Тест\x1b[2J\nТест", "0000000001"), CONTENT);
    assert_eq!(provider.verify(&cms).unwrap().signers[0].name, "Тест [2J Тест");
}
