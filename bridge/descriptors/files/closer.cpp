// SPDX-License-Identifier: Apache-2.0
#include "descriptors/files/closer.h"

namespace netbinder {

std::shared_ptr<UniqueFd> Closer::share(UniqueFd fd) {
    return {new UniqueFd(std::move(fd)), [weak = weak_from_this()](UniqueFd* last) {
                const std::unique_ptr<UniqueFd> owned(last);
                if (const auto self = weak.lock()) {
                    self->close(std::move(*owned));
                }
            }};
}

void Closer::close(UniqueFd fd) {
    const auto slot = operations_.emplace(operations_.end());
    Operation& operation =
        slot->emplace(loop_, [this, slot, number = fd.get()](int result, uint32_t) {
            if (result == -ECANCELED) {  // io_uring had no worker for it
                ::close(number);
            }
            operations_.erase(slot);
        });
    io_uring_sqe* const sqe = operation.prepare();
    io_uring_prep_close(sqe, fd.release());
    sqe->flags |= IOSQE_ASYNC;
}

}  // namespace netbinder
