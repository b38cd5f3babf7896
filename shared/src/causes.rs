//! An error with its causes, on one line.

use std::error::Error;

use sqlx::error::DatabaseError;

/// Joins the messages of an error and its causes. Many libraries both quote a cause in their own message and give it as
/// their source, so a cause that is quoted already is left out.
pub fn with_causes(error: &anyhow::Error) -> String {
    let said = error.chain().map(ToString::to_string).fold(String::new(), |said, cause| match said.as_str() {
        "" => cause,
        _ if quotes(&said, &cause) => said,
        _ => format!("{said}: {cause}"),
    });
    error.chain().filter_map(database_error).fold(said, |said, error| said.replace(&error.to_string(), error.message()))
}

/// The driver ends PostgreSQL's message with a line of the server's own source, which reads like a line of the user's
/// file. Its `message` has none.
fn database_error<'a>(cause: &'a (dyn Error + 'static)) -> Option<&'a dyn DatabaseError> {
    cause.downcast_ref::<sqlx::Error>()?.as_database_error()
}

/// Whether `said` contains `cause` as whole words, and not as part of a longer word.
fn quotes(said: &str, cause: &str) -> bool {
    said.match_indices(cause).any(|(at, _)| {
        !said[..at].ends_with(char::is_alphanumeric) && !said[at + cause.len()..].starts_with(char::is_alphanumeric)
    })
}

#[cfg(test)]
mod tests {
    use anyhow::{Error, anyhow};

    use super::*;

    #[test]
    fn a_cause_that_its_error_quotes_is_said_once() {
        let refused =
            Error::from(sqlx::Error::Io(std::io::Error::other("Connection refused"))).context("cannot connect");
        assert_eq!(with_causes(&refused), "cannot connect: error communicating with database: Connection refused");
        assert_eq!(with_causes(&anyhow!("line 1").context("after line 12")), "after line 12: line 1");
    }
}
