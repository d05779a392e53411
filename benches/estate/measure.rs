//! Times a command and takes its peak memory.

use std::fs::File;
use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

use crate::support::Project;

pub const HELPER: &str = "--measure";

#[derive(Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub mebibytes: f64,
}

/// The medians of several runs of each command, taken in turn so that a slow spell falls on all alike.
/// The last output of each is left in `N.out`.
pub fn in_turn<const N: usize>(project: &Project, runs: usize, commands: [&[&str]; N]) -> [Cost; N] {
    let rounds: Vec<[Cost; N]> =
        (0..runs).map(|_| std::array::from_fn(|index| once(project, index, commands[index]))).collect();
    std::array::from_fn(|index| Cost {
        seconds: median(rounds.iter().map(|round| round[index].seconds)),
        mebibytes: median(rounds.iter().map(|round| round[index].mebibytes)),
    })
}

pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// A child's peak memory starts at its parent's, and this process is large. So a fresh copy of it is the parent.
fn once(project: &Project, index: usize, command: &[&str]) -> Cost {
    let helper = project.program(&own_path()).args([HELPER, &format!("{index}.out")]).args(command).output().unwrap();
    let text = String::from_utf8_lossy(&helper.stdout);
    let (seconds, bytes) =
        text.trim().split_once(' ').unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&helper.stderr)));
    Cost { seconds: seconds.parse().unwrap(), mebibytes: bytes.parse::<f64>().unwrap() / f64::from(1 << 20) }
}

pub fn own_path() -> String {
    std::env::current_exe().unwrap().to_str().unwrap().into()
}

/// The helper's side: a file for the output, then the command.
pub fn helper(arguments: &[String]) {
    let started = Instant::now();
    let child = Command::new(&arguments[1])
        .args(&arguments[2..])
        .stdout(File::create(&arguments[0]).unwrap())
        .stderr(Stdio::null())
        .spawn();
    let usage = child.unwrap().wait4().unwrap();
    println!("{} {}", started.elapsed().as_secs_f64(), usage.rusage.maxrss);
}
