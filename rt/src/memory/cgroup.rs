//! The memory limit of the process's control group, which containers and batch systems set.
//!
//! A limit on any group above the process's own binds it too. Slurm, for one, sets it on the job, and
//! runs the process some levels further down.

use std::fs::read_to_string;
use std::path::{Path, PathBuf};

/// The lowest limit in version 1 or 2. `root` is the root of the file system.
pub fn memory_limit(root: &Path) -> Option<usize> {
    let read =
        |name| std::fs::read(root.join(name)).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    let (groups, mounts) = (read("proc/self/cgroup").ok()?, read("proc/self/mountinfo").ok()?);
    let limit = |mount: Mount| {
        let top = root.join(mount.point.strip_prefix("/").ok()?);
        let own = mount.own_group(&groups)?.strip_prefix(&mount.top_group).ok()?;
        own.ancestors().flat_map(|group| limits_in(&top.join(group))).flatten().min()
    };
    mounts.lines().filter_map(Mount::parse).filter_map(limit).min()
}

fn limits_in(group: &Path) -> [Option<usize>; 3] {
    // Version 1 also sums up the groups that a container cannot see.
    [("memory.max", ""), ("memory.limit_in_bytes", ""), ("memory.stat", "hierarchical_memory_limit ")].map(
        |(file, key)| {
            read_to_string(group.join(file))
                .ok()?
                .lines()
                .find_map(|line| line.strip_prefix(key)?.parse().ok())
        },
    )
}

/// A mounted hierarchy that may control memory.
struct Mount {
    /// The group that appears at the mount point.
    top_group: PathBuf,
    point: PathBuf,
    /// Its name in `/proc/self/cgroup`, which is empty in version 2.
    controller: &'static str,
}

impl Mount {
    /// From a line of `/proc/self/mountinfo`.
    fn parse(line: &str) -> Option<Self> {
        let (mount, file_system) = line.split_once(" - ")?;
        let controller = match file_system.split(' ').collect::<Vec<_>>()[..] {
            ["cgroup2", ..] => "",
            ["cgroup", _, options] if options.split(',').any(|option| option == "memory") => "memory",
            _ => return None,
        };
        let mut paths =
            mount.split(' ').skip(3).map(|path| path.replace("\\040", " ").replace("\\134", "\\"));
        Some(Mount { top_group: paths.next()?.into(), point: paths.next()?.into(), controller })
    }

    /// `groups` is the text of `/proc/self/cgroup`.
    fn own_group<'a>(&self, groups: &'a str) -> Option<&'a Path> {
        groups.lines().find_map(|line| {
            let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
            controllers.split(',').any(|each| each == self.controller).then_some(Path::new(group))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const VERSION_2: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate";
    const VERSION_1: &str = "37 36 0:33 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
        40 36 0:36 / /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n\
        46 36 0:42 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw";

    /// `files` are under `sys/fs/cgroup`.
    fn limit_with(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str| {
            let path = root.path().join(name);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, format!("{text}\n")).unwrap();
        };
        write("proc/self/cgroup", groups);
        write("proc/self/mountinfo", mounts);
        files.iter().for_each(|(name, text)| write(&format!("sys/fs/cgroup/{name}"), text));
        memory_limit(root.path())
    }

    #[test]
    fn the_lowest_limit_above_a_nested_group_binds() {
        let files = [
            ("slurm/memory.max", "9000"),
            ("slurm/job:7/memory.max", "5000"),
            ("slurm/job:7/step/memory.max", "max"),
            ("slurm/job:8/memory.max", "1000"),
        ];
        assert_eq!(limit_with("0::/slurm/job:7/step", VERSION_2, &files), Some(5000));
        assert_eq!(limit_with("0::/user", VERSION_2, &files), None);
        assert_eq!(limit_with("0::/", VERSION_2, &[("memory.max", "700")]), Some(700));
    }

    #[test]
    fn version_1_has_a_hierarchy_for_memory() {
        let files = [
            ("memory/memory.limit_in_bytes", "9223372036854771712"),
            ("memory/job/memory.limit_in_bytes", "4000"),
            ("memory/other/memory.limit_in_bytes", "10"),
        ];
        assert_eq!(limit_with("5:cpu:/other\n4:memory:/job/step\n0::/other", VERSION_1, &files), Some(4000));
    }

    #[test]
    fn a_container_sees_only_its_part_of_the_hierarchy() {
        let mount = "40 36 0:36 /docker/a\\040b /sys/fs/cgroup/memory ro - cgroup cgroup rw,cpu,memory";
        let own = ("memory/memory.limit_in_bytes", "3000");
        let hidden = ("memory/memory.stat", "cache 5\nhierarchical_memory_limit 2000");
        assert_eq!(limit_with("4:cpu,memory:/docker/a b", mount, &[own]), Some(3000));
        assert_eq!(limit_with("4:cpu,memory:/docker/a b", mount, &[own, hidden]), Some(2000));
        assert_eq!(limit_with("4:cpu,memory:/elsewhere", mount, &[own]), None);
    }
}
