//! The text forms around a signature: base64 outside it, byte-order marks and padding inside.

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};

use crate::Invalid;

const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// Decodes base64 that may have line breaks or lack its padding.
pub fn decode_base64(text: &[u8]) -> Result<Vec<u8>, Invalid> {
    const BASE64: GeneralPurpose = GeneralPurpose::new(
        &STANDARD,
        GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
    );
    let without_spaces = |_| {
        let mut compact = text.to_vec();
        compact.retain(|byte| !byte.is_ascii_whitespace());
        BASE64.decode(compact)
    };
    BASE64.decode(text).or_else(without_spaces).map_err(|_| Invalid::NotBase64)
}

/// Content without the leading byte-order marks and trailing NULs that signing programs add.
pub fn trim_content(mut content: &[u8]) -> &[u8] {
    while let Some(rest) = content.strip_prefix(BYTE_ORDER_MARK) {
        content = rest;
    }
    while let [rest @ .., 0] = content {
        content = rest;
    }
    content
}
