//! The command line.

mod accounts;
mod deliveries;
mod environment;
mod import;
mod jobs;
mod output;
mod queue;
mod trust;
mod verify;

use std::{io::Write, path::PathBuf, process::ExitCode, time::Duration};

use anyhow::{Context, Result};
use clap::{Args, CommandFactory, Parser, Subcommand, builder::PossibleValuesParser};
use medevents_shared::{
    admin::Admin,
    sandbox::{Chart, Example, PATIENTS},
    settings::Settings,
    with_causes,
};
use nix::unistd::{Uid, User};

use crate::{
    failure::into_error,
    migrations, processes,
    sandbox::{self, Folder},
};

/// Takes signed medical-event requests in the shape of Ukraine's eHealth API and processes them as jobs.
///
/// Settings come from the environment or from `.env`. To try it, run `medevents dev`.
#[derive(Parser)]
#[command(name = "medevents", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run a sandbox: PostgreSQL, Redis, demo data, a test CA, the API and a worker
    Dev {
        #[command(flatten)]
        sandbox: Sandbox,
        /// Port of the API [default: PORT, or 4000]
        #[arg(long)]
        port: Option<u16>,
        /// Delete the sandbox's data first; its keys and trusted certificates stay
        #[arg(long)]
        reset: bool,
    },
    /// Play a MIS against the running sandbox, through every operation
    Demo(Sandbox),
    /// Print a request's content that works in the sandbox, to edit and sign
    Example {
        #[arg(value_parser = PossibleValuesParser::new(Example::ALL.iter().map(|example| example.name)))]
        name: String,
        /// The number of a sandbox patient
        #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=PATIENTS.into()))]
        patient: u32,
    },
    /// Print the request body for a JSON file, signed with a sandbox employee's key
    Sign {
        /// The content to sign; `-` is standard input
        file: PathBuf,
        #[command(flatten)]
        sandbox: Sandbox,
        /// Who signs
        #[arg(long = "as", value_name = "NAME", default_value = "doctor")]
        signer: String,
        /// For an encounter package: add the visit that it names, with the encounter's period
        #[arg(long)]
        visit: bool,
    },
    /// Bring the database up to this release
    Migrate {
        /// How long to keep trying while other transactions hold the tables
        #[arg(long, value_name = "SECONDS", default_value_t = migrations::DEFAULT_WAIT_SECONDS)]
        wait: u64,
    },
    /// Serve the HTTP API and the admin console
    Api,
    /// Run jobs and deliver SMS, events and signed content
    Worker,
    /// Load registry entries and clinical records from JSON Lines
    Import(import::Arguments),
    /// Check a signed file: binary, base64 or a request body. Exits 0 if valid, 1 if not
    Verify(verify::Arguments),
    /// List the trusted certificates, each with its role, algorithm and expiry
    Trust(trust::Arguments),
    /// Add, list and remove admin accounts, and read the audit log
    #[command(subcommand)]
    Admin(accounts::Command),
    /// Find, inspect and retry jobs
    #[command(subcommand)]
    Jobs(jobs::Command),
    /// See the backlog, pause and resume operations, and set the workers' concurrency
    #[command(subcommand)]
    Queue(queue::Command),
    /// List and retry SMS, events and signed content that could not be delivered
    #[command(subcommand)]
    Deliveries(deliveries::Command),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
struct Sandbox {
    /// The sandbox's folder
    #[arg(long, default_value = ".medevents")]
    dir: PathBuf,
}

pub fn main() -> ExitCode {
    let command = CommandLine::parse().command;
    if matches!(command, Command::Api | Command::Worker | Command::Dev { .. })
        && let Err(error) = environment::take_on_library_settings()
    {
        eprintln!("medevents: {}", with_causes(&error));
        return ExitCode::FAILURE;
    }
    // Fails only if a provider is installed already.
    let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
    let ended = tokio::runtime::Runtime::new().map_err(Into::into).and_then(|runtime| {
        let ended = runtime.block_on(run(command));
        // A reader of standard input may never return.
        runtime.shutdown_background();
        ended
    });
    ended.unwrap_or_else(|error| {
        eprintln!("medevents: {}", with_causes(&error));
        ExitCode::FAILURE
    })
}

async fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Dev { sandbox, port, reset } => sandbox::dev(&Folder::at(&sandbox.dir)?, port, reset).await?,
        Command::Demo(sandbox) => sandbox::demo(&Folder::at(&sandbox.dir)?).await?,
        Command::Example { name, patient } => {
            let example = Example::named(&name).context("there is no such example")?;
            print(&format!("{:#}\n", (example.content)(Chart(patient))))?
        }
        Command::Sign { file, sandbox, signer, visit } => {
            let sign = if visit { sandbox::sign_with_visit } else { sandbox::sign_file };
            print(&format!("{}\n", sign(&Folder::at(&sandbox.dir)?, &file, &signer)?))?
        }
        Command::Migrate { wait } => {
            migrations::run_within(&Settings::load()?, Duration::from_secs(wait)).await?;
            eprintln!("The database is up to date.");
        }
        Command::Api => processes::api(Settings::load()?).await?,
        Command::Worker => processes::worker(Settings::load()?, medevents_worker::operations::all()).await?,
        Command::Import(arguments) => import::run(arguments).await?,
        Command::Verify(arguments) => return verify::run(arguments).await,
        Command::Trust(arguments) => trust::run(arguments)?,
        Command::Admin(command) => accounts::run(command, &shell_admin().await?).await.map_err(into_error)?,
        Command::Jobs(command) => jobs::run(command, &shell_admin().await?).await.map_err(into_error)?,
        Command::Queue(command) => queue::run(command, &shell_admin().await?).await.map_err(into_error)?,
        Command::Deliveries(command) => deliveries::run(command, &shell_admin().await?).await.map_err(into_error)?,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut CommandLine::command(), "medevents", &mut script);
            print(str::from_utf8(&script)?)?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

/// The audit log names the account that ran the command.
async fn shell_admin() -> Result<Admin> {
    let uid = Uid::current();
    let user = User::from_uid(uid).ok().flatten().map_or_else(|| uid.to_string(), |user| user.name);
    Ok(Admin::at_shell(migrations::open_services(Settings::load()?).await?, processes::kinds(), &user))
}

/// Unlike `print!`, does not panic when the reader has gone, as `head` does.
fn print(text: &str) -> std::io::Result<()> {
    std::io::stdout()
        .write_all(text.as_bytes())
        .or_else(|error| if error.kind() == std::io::ErrorKind::BrokenPipe { Ok(()) } else { Err(error) })
}
