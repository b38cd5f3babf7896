//! Verifies Ukrainian qualified CMS signatures.
