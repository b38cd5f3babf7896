//! The outside services, each against a loopback server that answers as its documentation says.
