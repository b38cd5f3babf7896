//! One module per operation. Each reads like its specification: named rules in order, then the changes.

mod approval;
mod composition;
mod device_request;
mod encounter_package;
#[cfg(test)]
mod tests;

use medevents_shared::medical::{self, Declaration};

use crate::job::{Operation, Rules, RunInTransaction};

struct Implementation {
    declaration: &'static Declaration,
    rules: Rules,
    /// The same rules, as a program that holds a transaction can run them.
    in_transaction: RunInTransaction,
}

macro_rules! implementations {
    ($($declaration:path => $run:path,)*) => {
        &[$({
            const RULES: Rules = |case| Box::pin($run(case));
            Implementation {
                declaration: &$declaration,
                rules: RULES,
                in_transaction: |situation, job| Box::pin(job.apply(situation, RULES)),
            }
        }),*]
    };
}

static IMPLEMENTATIONS: &[Implementation] = implementations![
    medical::device_request::CREATE => device_request::create::run,
    medical::device_request::MARK_IN_ERROR => device_request::mark_in_error::run,
    medical::composition::MARK_IN_ERROR => composition::mark_in_error::run,
    medical::encounter_package::CANCEL => encounter_package::cancel::run,
    medical::approval::CREATE => approval::create::run,
    medical::approval::RESEND => approval::resend::run,
    medical::approval::CANCEL => approval::cancel::run,
];

pub fn all() -> Vec<Operation> {
    let operation = |Implementation { declaration, in_transaction, .. }: &Implementation| Operation {
        kind: declaration.kind,
        is_signed: declaration.is_signed(),
        run: *in_transaction,
    };
    IMPLEMENTATIONS.iter().map(operation).collect()
}

/// The rules behind an operation that [`all`] gave, which need no transaction. `None` for any other.
pub(crate) fn rules_of(operation: &Operation) -> Option<Rules> {
    let is_it = |known: &&Implementation| {
        known.declaration.kind == operation.kind && std::ptr::fn_addr_eq(known.in_transaction, operation.run)
    };
    IMPLEMENTATIONS.iter().find(is_it).map(|known| known.rules)
}
