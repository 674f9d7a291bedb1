//go:build wine

package main

import _ "unsafe" // for go:linkname

// Under Wine 8 os.RemoveAll fails in every Go program. Go asks for a way of
// deleting that came with Windows 10, and falls back to the older way on the
// errors that Windows gives, but Wine gives another. This is the switch with
// which Go's own tests choose the older way. It needs -ldflags=-checklinkname=0.
//
//go:linkname deleteTheOlderWay internal/syscall/windows.TestDeleteatFallback
var deleteTheOlderWay bool

func init() { deleteTheOlderWay = true }
