//! Watches the clock speeds, the kind of core and the temperature during a timing, as far as the kernel tells them.

use super::statistics::percentile;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const EVERY: Duration = Duration::from_millis(200);
/// A clock has changed if its usual readings differ by more than this ratio.
const CLOCK_CHANGE: f64 = 1.05;
/// In degrees Celsius.
const TEMPERATURE_CHANGE: f64 = 5.0;

/// One file of the kernel's, with what it has said.
struct Gauge {
    name: String,
    file: PathBuf,
    readings: Vec<f64>,
}

pub struct Conditions {
    cores: PathBuf,
    last: Option<Instant>,
    /// Of the core that the timing was on: its clock in kHz, and how strong a core it is.
    core_clocks: Vec<f64>,
    core_capacities: Vec<f64>,
    /// The GPU and the memory, in Hz.
    device_clocks: Vec<Gauge>,
    /// In thousandths of a degree.
    temperatures: Vec<Gauge>,
}

fn number(file: &Path) -> Option<f64> {
    std::fs::read_to_string(file).ok()?.trim().parse().ok()
}

/// One for each folder of `class` that has the file.
fn gauges(class: &Path, file: &str) -> Vec<Gauge> {
    let mut folders: Vec<_> = std::fs::read_dir(class).into_iter().flatten().flatten().collect();
    folders.sort_by_key(std::fs::DirEntry::file_name);
    let gauge = |folder: &std::fs::DirEntry| {
        let kind = std::fs::read_to_string(folder.path().join("type"));
        let name = kind.map_or(folder.file_name().to_string_lossy().into(), |kind| kind.trim().into());
        Gauge { name, file: folder.path().join(file), readings: Vec::new() }
    };
    folders.iter().map(gauge).filter(|gauge| gauge.file.exists()).collect()
}

/// The lowest and the highest of the readings, less the odd ones, if they are far apart.
fn spread(readings: &[f64]) -> Option<[f64; 2]> {
    Some([0.05, 0.95].map(|share| percentile(readings, share))).filter(|[low, high]| *high > low * CLOCK_CHANGE)
}

impl Conditions {
    /// `sys` is where sysfs is mounted.
    pub fn new(sys: &Path) -> Conditions {
        Conditions {
            cores: sys.join("devices/system/cpu"),
            last: None,
            core_clocks: Vec::new(),
            core_capacities: Vec::new(),
            device_clocks: gauges(&sys.join("class/devfreq"), "cur_freq"),
            temperatures: gauges(&sys.join("class/thermal"), "temp"),
        }
    }

    /// Between turns.
    pub fn watch(&mut self) {
        if self.last.is_none_or(|last| last.elapsed() >= EVERY) {
            // SAFETY: takes no pointer.
            self.read(unsafe { libc::sched_getcpu() });
            self.last = Some(Instant::now());
        }
    }

    fn read(&mut self, core: i32) {
        let of_core = |file: &str| number(&self.cores.join(format!("cpu{core}/{file}")));
        self.core_clocks.extend(of_core("cpufreq/scaling_cur_freq"));
        self.core_capacities.extend(of_core("cpu_capacity").or_else(|| of_core("cpufreq/cpuinfo_max_freq")));
        for gauge in self.device_clocks.iter_mut().chain(&mut self.temperatures) {
            gauge.readings.extend(number(&gauge.file));
        }
    }

    /// What has changed, each as a clause.
    pub fn changes(&self) -> Vec<String> {
        let clock = |name: &str, readings: &[f64], a_megahertz: f64| {
            let [low, high] = spread(readings)?.map(|reading| reading / a_megahertz);
            Some(format!("the clock of {name} moved between {low:.0} and {high:.0} MHz"))
        };
        let warming = |gauge: &Gauge| {
            let [low, high] = [0.0, 1.0].map(|share| percentile(&gauge.readings, share) / 1e3);
            (high - low, format!("the temperature of {} moved between {low:.0} and {high:.0} °C", gauge.name))
        };
        let widest = self.temperatures.iter().map(warming).max_by(|a, b| a.0.total_cmp(&b.0));
        let cores = spread(&self.core_capacities).map(|_| "the replay moved between fast and slow cores".into());
        (clock("the CPU", &self.core_clocks, 1e3).into_iter())
            .chain(self.device_clocks.iter().filter_map(|gauge| clock(&gauge.name, &gauge.readings, 1e6)))
            .chain(cores)
            .chain(widest.filter(|(change, _)| *change >= TEMPERATURE_CHANGE).map(|(_, words)| words))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_changes_is_told() {
        let sys = tempfile::tempdir().unwrap();
        let write = |file: &str, text: &str| {
            std::fs::create_dir_all(sys.path().join(file).parent().unwrap()).unwrap();
            std::fs::write(sys.path().join(file), format!("{text}\n")).unwrap();
        };
        for (core, capacity, clock) in [(0, "414", "1416000"), (4, "1024", "1800000")] {
            write(&format!("devices/system/cpu/cpu{core}/cpu_capacity"), capacity);
            write(&format!("devices/system/cpu/cpu{core}/cpufreq/scaling_cur_freq"), clock);
        }
        write("class/devfreq/ff9a0000.gpu/cur_freq", "800000000");
        write("class/thermal/thermal_zone0/type", "soc-thermal");
        write("class/thermal/thermal_zone0/temp", "61000");
        let mut conditions = Conditions::new(sys.path());
        conditions.read(4);
        write("class/thermal/thermal_zone0/temp", "63000");
        conditions.read(4);
        assert!(conditions.changes().is_empty());

        write("class/devfreq/ff9a0000.gpu/cur_freq", "400000000");
        write("class/thermal/thermal_zone0/temp", "85000");
        conditions.read(0);
        let told = [
            "the clock of the CPU moved between 1416 and 1800 MHz",
            "the clock of ff9a0000.gpu moved between 400 and 800 MHz",
            "the replay moved between fast and slow cores",
            "the temperature of soc-thermal moved between 61 and 85 °C",
        ];
        assert_eq!(conditions.changes(), told);
    }
}
