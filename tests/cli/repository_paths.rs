//! Paths in the reports that CI services read count from the repository's root.

use crate::support::*;

const URI: &str = "/physicalLocation/artifactLocation/uri";

fn weak() -> Value {
    assignments([&Policy::owner().lasting("PT12H")])
}

/// Not yet a repository.
fn project() -> Project {
    Project::new().rule(MAX_8H).json("repo/infra/a.json", &weak()).json("repo/b.json", &weak())
}

fn check_in(project: &Project, folder: &str, arguments: &str) -> Run {
    let mut command = project.command(&format!("check {arguments}"));
    Run::of(command.arg("-r").arg(project.path("rules")).current_dir(project.path(folder)))
}

fn uri(run: &Run, place: &str) -> String {
    run.json().pointer(&format!("/runs/0/{place}{URI}")).unwrap().as_str().unwrap().into()
}

fn sarif_path(project: &Project, folder: &str, input: &str) -> String {
    uri(&check_in(project, folder, &format!("{input} -f sarif")).exits(1), "results/0/locations/0")
}

#[test]
fn each_ci_format_counts_from_the_root_and_the_others_from_the_working_folder() {
    let project = project().file("repo/.git/HEAD", "");
    let absolute = format!("'{}'", project.path("repo/b.json").display());
    for (input, path) in [
        ("a.json", "infra/a.json"),
        ("../b.json", "b.json"),
        ("../infra/./a.json", "infra/a.json"),
        (&absolute, "b.json"),
    ] {
        let run = |format: &str| check_in(&project, "repo/infra", &format!("{input} -f {format}")).exits(1);
        assert_eq!(sarif_path(&project, "repo/infra", input), path);
        assert_eq!(run("gitlab").json()[0]["location"]["path"], path);
        run("github").says(&format!(",file={path},"));
        run("azure-pipelines").says(&format!(";sourcepath={path};"));
    }
    assert_eq!(
        check_in(&project, "repo/infra", "../b.json -f json").column("findings", "/location/path"),
        ["../b.json"]
    );
    assert!(check_in(&project, "repo/infra", "a.json -f concise").out.starts_with("a.json:"));
}

#[test]
fn fingerprints_do_not_depend_on_the_root() {
    let fingerprints = |project: &Project| {
        let report = |format: &str| check_in(project, "repo/infra", &format!("a.json absent.json -f {format}")).json();
        let gitlab = report("gitlab");
        [
            report("sarif")["runs"][0]["results"][0]["partialFingerprints"]["primaryLocationLineHash"].clone(),
            gitlab[0]["fingerprint"].clone(),
            gitlab[1]["fingerprint"].clone(),
        ]
    };
    let outside_a_repository = fingerprints(&project());
    assert!(outside_a_repository.iter().all(Value::is_string));
    assert_eq!(fingerprints(&project().file("repo/.git/HEAD", "")), outside_a_repository);
}

#[test]
fn assertions_and_problems_count_from_the_root_too() {
    let project =
        project().file(".git", "gitdir: elsewhere").file("repo/broken.toml", "[[rule]]\nid = 'b'\nassert = 'nope'\n");
    let run = check_in(&project, "repo", "b.json -f sarif").exits(1);
    assert_eq!(uri(&run, "results/0/relatedLocations/0"), "rules/r.toml");
    let run = check_in(&project, "repo", "b.json -r broken.toml -f sarif").exits(2);
    assert_eq!(uri(&run, "invocations/0/toolExecutionNotifications/0/locations/0"), "repo/broken.toml");
    check_in(&project, "repo", "b.json -r broken.toml -f github").says(",file=repo/broken.toml,");
}

#[test]
fn the_root_is_the_jobs_checkout_or_the_nearest_repository() {
    assert_eq!(sarif_path(&project(), "repo/infra", "a.json"), "a.json");
    for name in ["GITHUB_WORKSPACE", "CI_PROJECT_DIR", "BUILD_SOURCESDIRECTORY"] {
        let job = |workspace: &str| {
            let project = project();
            let workspace = project.path(workspace);
            project.env(name, workspace.to_str().unwrap())
        };
        let without_git = job("repo");
        let with_submodule = job("repo").file("repo/.git/HEAD", "").file("repo/infra/.git", "");
        let below_the_workspace = job("").file("repo/.git/HEAD", "");
        for project in [without_git, with_submodule, below_the_workspace] {
            assert_eq!(sarif_path(&project, "repo/infra", "a.json"), "infra/a.json");
        }
    }
    assert_eq!(sarif_path(&project().file("repo/.git/HEAD", ""), "", "repo/infra/a.json"), "infra/a.json");
}

#[test]
fn what_is_no_file_keeps_its_name_and_a_live_policy_is_where_fetch_would_put_it() {
    let server = Azure::with([Policy::owner().lasting("PT12H")]).serve();
    let project = Project::against(&server).rule(MAX_8H).file(".git/HEAD", "").json("infra/a.json", &weak());
    assert_eq!(sarif_path(&project, "infra", &format!("--scope {SUB}")), format!("infra/pim{SUB}/owner.json"));

    let piped = std::fs::File::open(project.path("infra/a.json")).unwrap();
    let run = Run::of(project.command("check - -f sarif").current_dir(project.path("infra")).stdin(piped)).exits(1);
    assert_eq!(uri(&run, "results/0/locations/0"), "stdin");
    assert!(uri(&run, "results/0/relatedLocations/0").starts_with("builtin"));
}

#[cfg(unix)]
#[test]
fn a_linked_folder_is_named_as_git_knows_it() {
    let project = project().file("repo/.git/HEAD", "").json("outside/c.json", &weak());
    std::os::unix::fs::symlink(project.path("repo"), project.path("repo/infra/top")).unwrap();
    std::os::unix::fs::symlink(project.path("outside"), project.path("repo/infra/out")).unwrap();
    assert_eq!(sarif_path(&project, "repo/infra", "top/b.json"), "b.json");
    assert_eq!(sarif_path(&project, "repo/infra", "out/c.json"), "infra/out/c.json");
    assert_eq!(sarif_path(&project, "repo/infra", "../../outside/c.json"), "outside/c.json");
}
