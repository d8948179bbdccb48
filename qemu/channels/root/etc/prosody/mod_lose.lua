-- SPDX-License-Identifier: Apache-2.0
-- Whenever /run/lose is made, the next large block of a bytestream is lost.
module:hook("iq/full", function(event)
	local data = event.stanza:get_child_text("data", "http://jabber.org/protocol/ibb")
	if data and #data > 1000 and os.remove("/run/lose") then
		return true
	end
end, 10)
