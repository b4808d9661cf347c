//! A copy of the scenes' source, to build, record and patch as a user would.

use crate::harness::{Folder, Ran, TILELINT, pixels, run, source, warned};
use serde_json::Value;

pub struct Checkout {
    pub folder: Folder,
    /// The compiler, its flags and the source files.
    build: Vec<String>,
}

impl Checkout {
    /// The scenes are in `src/`.
    pub fn new(build: &str) -> Checkout {
        let folder = Folder::new();
        std::fs::create_dir(folder.path("src")).unwrap();
        for name in ["kit.h", "engines.h", "scenes.c", "pasted.c", "followed.c"] {
            std::fs::copy(source("scenes").join(name), folder.path("src").join(name)).unwrap();
        }
        Checkout { folder, build: build.split(' ').map(str::to_owned).collect() }
    }

    pub fn read(&self, file: &str) -> String {
        String::from_utf8_lossy(&std::fs::read(self.folder.path(file)).unwrap()).into()
    }

    pub fn write(&self, file: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.folder.path(file), bytes).unwrap();
    }

    #[track_caller]
    pub fn edit(&self, file: &str, old: &str, new: &str) {
        assert!(self.read(file).contains(old), "{file} lacks {old}");
        self.write(file, self.read(file).replace(old, new));
    }

    #[track_caller]
    pub fn shell(&self, script: &str) -> Ran {
        run(self.folder.command("sh").args(["-ec", script])).exits(0)
    }

    #[track_caller]
    pub fn build(&self) -> &Checkout {
        let flags = ["-Werror=implicit-function-declaration", "-o", "program", "-lEGL", "-lGLESv2", "-lm"];
        run(self.folder.command(&self.build[0]).args(&self.build[1..]).args(flags)).exits(0);
        self
    }

    /// Records `t.tlt`, and gives the last picture. `scene` may begin with settings. A GL error fails the program.
    #[track_caller]
    pub fn record(&self, scene: &str) -> Vec<u8> {
        let (settings, args): (Vec<_>, Vec<_>) = scene.split(' ').partition(|word| word.contains('='));
        let mut record = self.folder.command(TILELINT);
        record.envs(settings.iter().filter_map(|setting| setting.split_once('='))).env("SCENES_DUMP", "last.ppm");
        run(record.args(["record", "-o", "t.tlt", "--", "./program"]).args(args)).exits(0);
        pixels(&self.folder.path("last.ppm"))
    }

    pub fn report(&self) -> Value {
        self.folder.json(&["analyze", "t.tlt", "--probe"])
    }

    #[track_caller]
    pub fn patch(&self) -> Ran {
        self.folder.tilelint(&["patch", "t.tlt"]).exits(0)
    }

    /// Takes a scene through record, `patch`, apply and rebuild, and gives the diff.
    #[track_caller]
    pub fn mend(&self, scene: &str, rules: &[&str]) -> String {
        let before = self.build().record(scene);
        assert_eq!(warned(&self.report()), rules, "{scene}");
        let told = self.folder.tilelint(&["patch", "t.tlt", "-o", "fixes.diff"]).exits(0).stderr;
        assert!(!told.contains("no hunk"), "{scene}: {told}");
        self.shell("git apply --check fixes.diff; patch -p1 --binary < fixes.diff");
        assert!(self.build().record(scene) == before, "{scene} has another picture after\n{}", self.read("fixes.diff"));
        assert_eq!(warned(&self.report()), [""; 0], "{scene} after\n{}", self.read("fixes.diff"));
        self.read("fixes.diff")
    }
}

/// The lines that a diff adds, trimmed and joined by spaces.
pub fn added(diff: &str) -> String {
    let lines = diff.lines().filter(|line| !line.starts_with("+++")).filter_map(|line| line.strip_prefix('+'));
    lines.map(str::trim).collect::<Vec<_>>().join(" ")
}
