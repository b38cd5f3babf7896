//! One module per operation. Each reads like its specification: named rules in order, then the changes.

mod approval;
mod composition;
mod device_request;
mod encounter_package;
mod episode;
mod legal_entity;
mod names;
mod sms_limits;
#[cfg(test)]
mod tests;

use medevents_shared::medical::{self, Declaration, Lookup};

use crate::{
    case::Preview,
    job::{Operation, Rules, RunInTransaction},
};

pub(crate) struct Implementation {
    declaration: &'static Declaration,
    pub rules: Rules,
    /// What the rules will probably ask for, to be read with the job's first statement. It changes no result.
    pub foresee: fn(&Preview) -> Vec<Lookup>,
    /// The same rules, wrapped for a program that embeds the worker and runs them in its own transaction.
    in_transaction: RunInTransaction,
}

impl Implementation {
    const fn foreseeing(self, foresee: fn(&Preview) -> Vec<Lookup>) -> Self {
        Self { foresee, ..self }
    }
}

macro_rules! implement {
    ($declaration:path, $run:path) => {{
        const RULES: Rules = |case| {
            Box::pin(async {
                case.facts.check_party()?;
                $run(case).await
            })
        };
        Implementation {
            declaration: &$declaration,
            rules: RULES,
            foresee: |_| Vec::new(),
            in_transaction: |situation, job| Box::pin(job.apply(situation, RULES)),
        }
    }};
}

static IMPLEMENTATIONS: &[Implementation] = &[
    implement!(medical::device_request::CREATE, device_request::create::run)
        .foreseeing(device_request::create::foresee),
    implement!(medical::device_request::MARK_IN_ERROR, device_request::mark_in_error::run),
    implement!(medical::composition::MARK_IN_ERROR, composition::mark_in_error::run),
    implement!(medical::encounter_package::CANCEL, encounter_package::cancel::run),
    implement!(medical::approval::CREATE, approval::create::run).foreseeing(approval::create::foresee),
    implement!(medical::approval::RESEND, approval::resend::run),
    implement!(medical::approval::CANCEL, approval::cancel::run),
    implement!(medical::episode::CREATE, episode::create::run),
    implement!(medical::episode::UPDATE, episode::update::run),
    implement!(medical::episode::CLOSE, episode::close::run),
    implement!(medical::episode::CANCEL, episode::cancel::run),
    implement!(medical::encounter_package::SUBMIT, encounter_package::submit::run),
    implement!(medical::device_request::REVOKE, device_request::revoke::run),
    implement!(medical::device_request::COMPLETE, device_request::complete::run),
    implement!(medical::device_request::RESEND, device_request::resend::run),
];

pub fn all() -> Vec<Operation> {
    let operation = |Implementation { declaration, in_transaction, .. }: &Implementation| Operation {
        kind: declaration.kind,
        is_signed: declaration.is_signed(),
        run: *in_transaction,
    };
    IMPLEMENTATIONS.iter().map(operation).collect()
}

/// The implementation of an operation that came from [`all`], whose rules can run outside a transaction. `None` for an
/// embedding program's own operation.
pub(crate) fn implementation_of(operation: &Operation) -> Option<&'static Implementation> {
    let is_it = |known: &&Implementation| {
        known.declaration.kind == operation.kind && std::ptr::fn_addr_eq(known.in_transaction, operation.run)
    };
    IMPLEMENTATIONS.iter().find(is_it)
}
