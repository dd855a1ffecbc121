package port

import (
	"fmt"
	"os"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// mapUsers makes this user root in a node's namespaces. Root brings all other users along: it has no power over the files
// of one that is not mapped, such as the home of whoever typed sudo, and a daemon could not drop its rights to one.
func mapUsers(attr *syscall.SysProcAttr) {
	attr.UidMappings, attr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}, []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	const needed = 1<<unix.CAP_SETUID | 1<<unix.CAP_SETGID
	var has [2]unix.CapUserData
	if os.Geteuid() != 0 || unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &has[0]) != nil || has[0].Effective&needed != needed {
		return
	}
	if users, groups := ownIDs("uid_map"), ownIDs("gid_map"); users != nil && groups != nil {
		setgroups, _ := os.ReadFile("/proc/self/setgroups") // unless it says so, it is not allowed
		attr.UidMappings = users
		attr.GidMappings = groups
		attr.GidMappingsEnableSetgroups = string(setgroups) == "allow\n"
	}
}

// ownIDs maps each id that this process's namespace has to itself. It is nil if they can't be read.
func ownIDs(file string) (ids []syscall.SysProcIDMap) {
	text, _ := os.ReadFile("/proc/self/" + file)
	for line := range strings.Lines(string(text)) {
		var first, outside, count int
		if _, err := fmt.Sscan(line, &first, &outside, &count); err != nil {
			return nil
		}
		ids = append(ids, syscall.SysProcIDMap{ContainerID: first, HostID: first, Size: count})
	}
	return ids
}
