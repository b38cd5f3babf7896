//! Object identifiers as their encoded contents, so that input is compared without being decoded.

pub type Oid<'a> = &'a [u8];

macro_rules! oids {
    ($($name:ident = $dotted:literal;)*) => {
        $(pub const $name: Oid = const_oid::ObjectIdentifier::new_unwrap($dotted).as_bytes();)*
    };
}

oids! {
    DATA = "1.2.840.113549.1.7.1";
    SIGNED_DATA = "1.2.840.113549.1.7.2";
    TST_INFO = "1.2.840.113549.1.9.16.1.4";

    CONTENT_TYPE = "1.2.840.113549.1.9.3";
    MESSAGE_DIGEST = "1.2.840.113549.1.9.4";
    SIGNING_TIME = "1.2.840.113549.1.9.5";
    SIGNING_CERTIFICATE = "1.2.840.113549.1.9.16.2.12";
    SIGNATURE_TIMESTAMP = "1.2.840.113549.1.9.16.2.14";
    CONTENT_TIMESTAMP = "1.2.840.113549.1.9.16.2.20";
    SIGNING_CERTIFICATE_V2 = "1.2.840.113549.1.9.16.2.47";

    GOST_34311 = "1.2.804.2.1.1.1.1.2.1";
    KUPYNA_256 = "1.2.804.2.1.1.1.1.2.2.1";
    KUPYNA_384 = "1.2.804.2.1.1.1.1.2.2.2";
    KUPYNA_512 = "1.2.804.2.1.1.1.1.2.2.3";
    SHA_1 = "1.3.14.3.2.26";
    SHA_256 = "2.16.840.1.101.3.4.2.1";
    SHA_384 = "2.16.840.1.101.3.4.2.2";
    SHA_512 = "2.16.840.1.101.3.4.2.3";

    DSTU = "1.2.804.2.1.1.1.1.3.1.1";
    DSTU_CURVE_257 = "1.2.804.2.1.1.1.1.3.1.1.2.6";
    DSTU_CURVE_431 = "1.2.804.2.1.1.1.1.3.1.1.2.9";
    DSTU_KUPYNA_256 = "1.2.804.2.1.1.1.1.3.6.1.1";
    DSTU_KUPYNA_384 = "1.2.804.2.1.1.1.1.3.6.2.1";
    DSTU_KUPYNA_512 = "1.2.804.2.1.1.1.1.3.6.3.1";
    DSTU_KUPYNA_256_ANY_BASIS = "1.2.804.2.1.1.1.1.3.6.1";
    DSTU_KUPYNA_384_ANY_BASIS = "1.2.804.2.1.1.1.1.3.6.2";
    DSTU_KUPYNA_512_ANY_BASIS = "1.2.804.2.1.1.1.1.3.6.3";
    EC_KEY = "1.2.840.10045.2.1";
    P_256 = "1.2.840.10045.3.1.7";
    P_384 = "1.3.132.0.34";
    P_521 = "1.3.132.0.35";
    ECDSA_SHA_256 = "1.2.840.10045.4.3.2";
    ECDSA_SHA_384 = "1.2.840.10045.4.3.3";
    ECDSA_SHA_512 = "1.2.840.10045.4.3.4";
    RSA = "1.2.840.113549.1.1.1";
    RSA_SHA_256 = "1.2.840.113549.1.1.11";
    RSA_SHA_384 = "1.2.840.113549.1.1.12";
    RSA_SHA_512 = "1.2.840.113549.1.1.13";

    COMMON_NAME = "2.5.4.3";
    SURNAME = "2.5.4.4";
    SERIAL_NUMBER = "2.5.4.5";
    COUNTRY = "2.5.4.6";
    ORGANIZATION = "2.5.4.10";
    ORGANIZATION_UNIT = "2.5.4.11";
    ORGANIZATION_IDENTIFIER = "2.5.4.97";
    DRFO = "1.2.804.2.1.1.1.11.1.4.1.1";
    EDRPOU = "1.2.804.2.1.1.1.11.1.4.2.1";

    DIRECTORY_ATTRIBUTES = "2.5.29.9";
    SUBJECT_KEY_ID = "2.5.29.14";
    KEY_USAGE = "2.5.29.15";
    PRIVATE_KEY_USAGE_PERIOD = "2.5.29.16";
    SUBJECT_ALT_NAME = "2.5.29.17";
    ISSUER_ALT_NAME = "2.5.29.18";
    BASIC_CONSTRAINTS = "2.5.29.19";
    CRL_NUMBER = "2.5.29.20";
    CRL_REASON = "2.5.29.21";
    DELTA_CRL_INDICATOR = "2.5.29.27";
    ISSUING_DISTRIBUTION_POINT = "2.5.29.28";
    CRL_DISTRIBUTION_POINTS = "2.5.29.31";
    CERTIFICATE_POLICIES = "2.5.29.32";
    AUTHORITY_KEY_ID = "2.5.29.35";
    EXTENDED_KEY_USAGE = "2.5.29.37";
    FRESHEST_CRL = "2.5.29.46";
    AUTHORITY_INFO_ACCESS = "1.3.6.1.5.5.7.1.1";
    QC_STATEMENTS = "1.3.6.1.5.5.7.1.3";
    SUBJECT_INFO_ACCESS = "1.3.6.1.5.5.7.1.11";

    PURPOSE_TIMESTAMPING = "1.3.6.1.5.5.7.3.8";
    PURPOSE_OCSP_SIGNING = "1.3.6.1.5.5.7.3.9";
    PURPOSE_STAMP = "1.2.804.2.1.1.1.3.9";
    TIMESTAMP_POLICY = "1.2.804.2.1.1.1.2.3.1";
    OCSP = "1.3.6.1.5.5.7.48.1";
    OCSP_BASIC = "1.3.6.1.5.5.7.48.1.1";
}
