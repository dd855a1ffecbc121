package actors

import (
	"syscall"
	"time"
)

// nap sleeps for less than timerGrain.
func nap(d time.Duration) {
	_ = syscall.Nanosleep(new(syscall.NsecToTimespec(int64(d))), nil) // a signal only cuts it short
}
