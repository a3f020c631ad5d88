//! Fills in what a connection string leaves out: first from its service, then from the `PG` variables.

use std::{ffi::OsString, os::unix::ffi::OsStrExt, path::PathBuf};

use anyhow::{Context, Result, bail, ensure};
use nix::unistd::{Uid, User};

use super::{conninfo::Parameters, files, keywords};

/// Where Debian's libpq looks for the system's service file.
const SYSTEM_FOLDER: &str = "/etc/postgresql-common";

/// Looks up an environment variable.
pub type Variables<'a> = &'a dyn Fn(&str) -> Option<OsString>;

pub fn account() -> Option<User> {
    User::from_uid(Uid::effective()).ok().flatten()
}

pub fn home(variables: Variables<'_>) -> Option<PathBuf> {
    variables("HOME").filter(|home| !home.is_empty()).map(PathBuf::from).or_else(|| Some(account()?.dir))
}

pub fn complete(parameters: &mut Parameters, variables: Variables<'_>) -> Result<()> {
    let fill = |parameters: &mut Parameters, keyword: &str, variable: &str| match variables(variable) {
        Some(value) if !parameters.contains(keyword) => parameters.set(keyword, value.as_bytes()),
        _ => Ok(()),
    };
    fill(parameters, "service", "PGSERVICE")?;
    if let Some(service) = parameters.get("service").map(str::to_owned) {
        add_service(parameters, &service, variables)?;
    }
    for (keyword, variable) in keywords::KEYWORDS {
        variable.map_or(Ok(()), |variable| fill(parameters, keyword, variable))?;
    }
    if !parameters.contains("sslmode")
        && variables("PGREQUIRESSL").is_some_and(|on| on.as_bytes().starts_with(b"1"))
    {
        parameters.set("sslmode", b"require")?;
    }
    Ok(())
}

/// Takes the service from the user's file, or else from the system's.
fn add_service(parameters: &mut Parameters, service: &str, variables: Variables<'_>) -> Result<()> {
    let own = variables("PGSERVICEFILE")
        .map(PathBuf::from)
        .or_else(|| Some(home(variables)?.join(".pg_service.conf")).filter(|path| path.exists()));
    let system =
        PathBuf::from(variables("PGSYSCONFDIR").unwrap_or(SYSTEM_FOLDER.into())).join("pg_service.conf");
    for path in own.into_iter().chain(system.exists().then_some(system)) {
        let text = files::read(&path)?;
        if add_section(parameters, service, &text)
            .with_context(|| format!("the service file {}", path.display()))?
        {
            return Ok(());
        }
    }
    bail!("no service file defines the service `{service}`")
}

/// Adds the parameters of a service that are not yet set. Returns whether the file has the service.
fn add_section(parameters: &mut Parameters, service: &str, file: &[u8]) -> Result<bool> {
    let heading = format!("[{service}]");
    let mut lines = file.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii).zip(1..);
    if !lines.any(|(line, _)| line.starts_with(heading.as_bytes())) {
        return Ok(false);
    }
    let section = lines.take_while(|(line, _)| !line.starts_with(b"["));
    for (line, number) in section.filter(|(line, _)| !line.is_empty() && !line.starts_with(b"#")) {
        add_line(parameters, line).with_context(|| format!("line {number}"))?;
    }
    Ok(true)
}

fn add_line(parameters: &mut Parameters, line: &[u8]) -> Result<()> {
    ensure!(!line.starts_with(b"ldap"), "a lookup in LDAP is not supported");
    let at = line.iter().position(|byte| *byte == b'=').context("it has no `=`")?;
    let name = String::from_utf8_lossy(&line[..at]);
    ensure!(name != "service", "a service cannot name another");
    if keywords::find(&name).is_some_and(|keyword| parameters.contains(keyword)) {
        return Ok(());
    }
    parameters.set(&name, &line[at + 1..])
}
